"""The table that grows by a row for each iteration of `solve`."""

from collections.abc import Iterator, Mapping

from cutmap_cli.engine.records import Iteration
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import Text
from cutmap_cli.render.layout import Layout, padded, width_of

_EFFORTS = {
    "sigma": ("σ", "mesh size"),
    "tau": ("τ", "parts to try"),
    "tau_bar": ("τ̄", "trim settings to try"),
}
_MARGIN_WITH_UNIT = 11
"""The width of that column."""
_Cell = tuple[str, str, int]
"""A heading, a value and the least width."""


class IterationTable:
    """Shows all of x_k where it fits, and otherwise the parameters that moved most."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._layout, self._requirements = layout, problem.requirements
        units = {constraint.unit for constraint in problem.requirements.constraints}
        self._shows_margins, self._has_units = problem.has_constraints, any(units)
        self._names_limit = len(units) > 1
        """Margins in different units cannot be compared, so the one shown is named."""
        self._has_objective = problem.objective is not None
        design = problem.design
        reach = abs(design.tolerance.reach(design.nominal)).tolist()
        self._scales = {
            p.name: span or abs(p.nominal) or 1.0
            for p, span in zip(problem.parameters, reach, strict=True)
            if not p.fixed
        }
        self._last: Mapping[str, float] = problem.named(design.nominal)
        self._efforts: dict[str, None] = {}
        self._has_margins = False
        self._heading = ""

    @property
    def begun(self) -> bool:
        return bool(self._heading)

    def lines(self, step: Iteration) -> Iterator[Text]:
        """The row, after a heading if this is the first or the columns have changed."""
        cells = self._with_values(step)
        heading, row = self._joined(cells or [self._count(step), *self._figures(step)])
        if cells is None:
            heading += "  largest moves"
            row += "  " + self._moves(step, self._layout.width - width_of(row) - 2)
        note = self._layout.clean(step.note)
        if note and width_of(row) + 2 + width_of(note) <= self._layout.width:
            row += f"  {note}"
        if heading != self._heading:
            self._heading = heading
            yield Text(heading, "faint")
        self._last = step.x
        yield Text(row.rstrip())

    def key(self) -> Text:
        """What the symbols in the heading stand for."""
        meanings = (f"{self._symbol(key)}: {_EFFORTS[key][1]}" for key in self._efforts)
        return Text(
            "; ".join(["δ: move needed, in tolerances", *meanings, "N(k): evaluations"]), "faint"
        )

    def _symbol(self, key: str) -> str:
        symbol = _EFFORTS[key][0]
        return symbol if self._layout.clean(symbol) == symbol else key

    def _with_values(self, step: Iteration) -> list[_Cell] | None:
        figures = self._figures(step)
        narrow = [cell for cell in figures if cell[0] not in ("margin", "limited by")]
        last = figures if self._names_limit else narrow
        for digits, width, others in ((6, 10, figures), (5, 8, figures), (4, 6, last)):
            values = [(name, _within(step.x[name], digits, width), width) for name in self._scales]
            cells = [self._count(step), *values, *others]
            if width_of(self._joined(cells)[0]) <= self._layout.width:
                return cells
        return None

    def _count(self, step: Iteration) -> _Cell:
        return "k", str(step.k), 3

    def _figures(self, step: Iteration) -> list[_Cell]:
        self._efforts |= dict.fromkeys(key for key in step.effort if key in _EFFORTS)
        self._has_margins |= step.margin is not None and self._shows_margins
        cells = [("δ", _separator(step.delta), 6)]
        for key in self._efforts:
            cells.append((self._symbol(key), str(step.effort.get(key, "")), 4))
        cells += [("N(k)", str(step.evaluations), 6), ("cuts", str(len(step.cuts)), 4)]
        if self._has_objective:
            value = "" if step.objective is None else _within(step.objective, 6, 9)
            cells.append(("objective", value, 9))
        return cells + self._margin(step) if self._has_margins else cells

    def _margin(self, step: Iteration) -> list[_Cell]:
        limit = None if step.row is None else self._requirements.constraint_of(step.row)
        text = "" if step.margin is None else _within(step.margin, 4, 9)
        if step.margin is not None and limit and limit.unit:
            forms = [numbers.quantity(step.margin, limit.unit, digits) for digits in (3, 2, 1)]
            forms = [*map(self._layout.clean, [*forms, f"{step.margin:.0e} {limit.unit}"])]
            text = next((form for form in forms if len(form) <= _MARGIN_WITH_UNIT), forms[-1])
        name = self._layout.clean(numbers.shortened(limit.name, 10)) if limit else ""
        return [
            ("margin", text, _MARGIN_WITH_UNIT if self._has_units else 9),
            *[("limited by", name, 10)] * self._names_limit,
        ]

    def _joined(self, cells: list[_Cell]) -> tuple[str, str]:
        headings = [self._layout.clean(heading) for heading, _, _ in cells]
        widths = [max(width_of(h), cell[2]) for h, cell in zip(headings, cells, strict=True)]
        return (
            " ".join(padded(h, w, True) for h, w in zip(headings, widths, strict=True)),
            " ".join(padded(c[1], w, True) for c, w in zip(cells, widths, strict=True)),
        )

    def _moves(self, step: Iteration, room: int) -> str:
        moves = {n: abs(step.x[n] - self._last[n]) / scale for n, scale in self._scales.items()}
        text = ""
        for name in sorted(filter(moves.get, moves), key=lambda name: -moves[name]):
            longer = text + self._layout.clean(f"{name}={numbers.compact(step.x[name])} ")
            if width_of(longer) > room + 1:
                break
            text = longer
        return text.rstrip()


def _separator(delta: float) -> str:
    """It is measured in tolerances, so a fixed number of decimals suits it."""
    return f"{delta:.3f}" if 0 < delta < 10 else _within(delta, 3, 6)


def _within(value: float, digits: int, width: int) -> str:
    """The number with as many of the digits as fit."""
    texts = [numbers.compact(value, fewer) for fewer in range(digits, 0, -1)]
    return next((text for text in texts if len(text) <= width), texts[-1])
