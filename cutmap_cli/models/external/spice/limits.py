"""Limits that do not fit what ngspice measures: degrees against radians, or too many digits."""

import math
import re
from collections.abc import Iterator, Mapping

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.models.external.spice.measures import lets, words_of
from cutmap_cli.netlist.calls import calls
from cutmap_cli.netlist.cards import MEASURE, Card, Netlist, walk
from cutmap_cli.netlist.formulas import Formula, evaluate, parse
from cutmap_cli.netlist.measurements import MeasureCard, sides
from cutmap_cli.problem.angles import SURELY_DEGREES
from cutmap_cli.problem.problem import Output, Problem

_RADIANS, _DEGREES = "radians", "degrees"
_KEEPS_AN_ANGLE = {"+", "-", "add", "sub", "neg", "abs", "min", "max", "vecmin", "vecmax", "mean"}
_HINT = "`.meas ac NAME phase_margin v(out)` and `find ph(v(out))` give degrees"
_HALF_TURN = re.compile(r"(?<![*/\w])(180|pi) ?\+|\+ ?(180|pi)\b(?! ?[*/])")
_WRAPS = re.compile(r"(?<!unwrap\()\b(vp|ip|ph|phase)\(")
_FINEST_BAND = 1e-5
"""Relative to its limits. Seven digits place a value within a tenth of such a band."""


def doubts_of_limits(
    problem: Problem, netlist: Netlist, measures: Mapping[str, MeasureCard]
) -> list[str]:
    """Warnings. An angle that is surely set against one in another unit is an error."""
    assert problem.model is not None
    angles = _Angles(netlist, measures)
    outputs = {
        output.input: output for output in problem.model.outputs if output.name.isidentifier()
    }
    for output in outputs.values():
        angles.of_name(output.name.lower())
    for formulas in filter(None, (problem.requirements, problem.outputs)):
        angles.in_graph(formulas.margins, outputs)
    commanded = {name for name, measure in measures.items() if measure.card.name not in MEASURE}
    coarse = {at: output for at, output in outputs.items() if output.name.lower() in commanded}
    return [*angles.warnings, *_too_fine(problem.requirements.sides, coarse)]


def wrapping_lags(
    problem: Problem, netlist: Netlist, measures: Mapping[str, MeasureCard]
) -> frozenset[str]:
    """The phases that ngspice wraps at ±180°, and to which half a turn is added for a margin."""
    assert problem.model is not None
    formulas = {let.name: let.formula for let in lets(netlist.commands)}
    summed: set[str] = set()
    for text in (*formulas.values(), *(measure.text for measure in measures.values())):
        summed |= words_of(text) if _HALF_TURN.search(text) else set()
    names = {output.input: output.name.lower() for output in problem.model.outputs}
    nodes, sources = problem.requirements.margins.nodes, list[str]()
    for op, args, value in nodes:
        inherited = next(filter(None, (sources[arg] for arg in args)), "")
        sources.append(names.get(int(value), "") if op == "input" else inherited)
        numbers = {nodes[arg].value for arg in args if nodes[arg].op == "constant"}
        summed |= {inherited} if op == "add" and numbers & {180, math.pi} else set()
    signals = {name: m.clauses[0][1] for name, m in measures.items() if m.rule == "find"}
    return frozenset(
        name
        for name, signal in signals.items()
        if name in summed and _WRAPS.search(formulas.get(signal, signal))
        if measures[name].card.name not in MEASURE or not re.search(r"\bph", signal)
    )


class _Angles:
    """Follows each phase through sums, to the numbers that it is added to or compared with."""

    def __init__(self, netlist: Netlist, measures: Mapping[str, MeasureCard]) -> None:
        script = [*netlist.commands, *walk(line for line in netlist.startup if line.text)]
        is_set = any(re.match(r"set units ?= ?d", line.text, re.I) for line in script)
        self._native = _DEGREES if is_set else _RADIANS
        self._measures, self._lets = measures, {let.name: let for let in lets(netlist.commands)}
        self._units: dict[str, str] = {}
        self.warnings: list[str] = []

    def of_name(self, name: str) -> str:
        """The unit of a measurement or a `let`, if it is an angle."""
        if name not in self._units:
            self._units[name] = ""
            if let := self._lets.get(name):
                self._units[name] = self._of_text(let.formula, let.card)
            elif measure := self._measures.get(name):
                self._units[name] = self._of_measure(measure)
        return self._units[name]

    def in_graph(self, graph: Graph, outputs: Mapping[int, Output]) -> None:
        sources: list[Output | None] = []
        for op, args, value in graph.nodes:
            source = outputs.get(int(value)) if op == "input" else None
            source = source or next(filter(None, (sources[arg] for arg in args)), None)
            unit = self._units[source.name.lower()] if source else ""
            is_angle = unit and (op == "input" or op in _KEEPS_AN_ANGLE)
            sources.append(source if is_angle else None)
            numbers = [graph.nodes[a].value for a in args if graph.nodes[a].op == "constant"]
            if source is None or not numbers:
                continue
            if is_angle:
                self._compare(source.name, unit, numbers[0], source.place)
            elif unit == _DEGREES and op == "mul" and math.isclose(numbers[0], math.degrees(1)):
                message = f"`{source.name}` is in degrees, but is taken for radians here"
                hint = f"add `units: {{{source.name}: deg}}` to `model`"
                raise InputError(message, source.place, hint)

    def _of_measure(self, measure: MeasureCard) -> str:
        units, signal = [], ""
        for keyword, text in measure.clauses:
            parts = [signal, text] if keyword == "val" else sides(text)
            units.append(self._of_text("-".join(f"({part})" for part in parts), measure.card))
            signal = text
        if measure.rule == "phase_margin":
            return _DEGREES
        return units[0] if measure.rule in ("find", "max", "min", "pp", "avg", "param") else ""

    def _of_text(self, text: str, card: Card) -> str:
        if next(calls(text, ("ph", "cph", "phase", "vp", "ip")), None) is None and not any(
            self.of_name(word) for word in re.findall(r"\w+", text)
        ):
            return ""
        try:
            return self._of_formula(parse(re.sub(r"\[[^\]]*\]|\$&|\bpar\b", "", text)), card)
        except InputError as error:
            if error.place is not None:
                raise
            return ""  # It is in the control language, which has more than formulas.

    def _of_formula(self, formula: Formula, card: Card) -> str:
        if formula.op == "name":
            return self.of_name(formula.name)
        if formula.op == "probe":
            return self._native if formula.name[1] == "p" else ""
        if formula.op in ("ph", "phase", "cph"):
            return (
                self._native
                if card.name not in MEASURE
                else _RADIANS
                if formula.op == "cph"
                else _DEGREES
            )
        units = [self._of_formula(arg, card) for arg in formula.args]
        unit = next(filter(None, units), "") if formula.op in _KEEPS_AN_ANGLE else ""
        for value in (evaluate(arg, {}) for arg in formula.args if "probe" not in arg.ops()):
            if unit == _RADIANS and not math.isnan(value):
                self._compare("this phase", unit, value, card.place)
        return unit

    def _compare(self, name: str, unit: str, value: float, place: Place) -> None:
        size, what = abs(value), f"`{name}`" if name.isidentifier() else name
        quarters = size / (math.pi / 2)
        if unit == _RADIANS and size > math.pi and abs(quarters - round(quarters)) > 0.01:
            message = f"ngspice gives {what} in radians, but it is set against {size:g}"
            if size >= SURELY_DEGREES:
                raise InputError(message, place, _HINT)
            self.warnings.append(f"{place}: {message}; {_HINT}.")


def _too_fine(sides_of_rows: Graph, coarse: Mapping[int, Output]) -> Iterator[str]:
    limits: dict[Output, list[float]] = {}
    nodes, ends = sides_of_rows.nodes, sides_of_rows.outputs
    for value, limit in zip(ends[::2], ends[1::2], strict=True) if coarse else ():
        output = coarse.get(int(nodes[value].value)) if nodes[value].op == "input" else None
        if output and nodes[limit].op == "constant":
            limits.setdefault(output, []).append(nodes[limit].value)
    for output, values in limits.items():
        is_narrow = 0 < max(values) - min(values) < _FINEST_BAND * abs(values[0])
        if is_narrow or any(not math.isclose(float(f"{v:.6g}"), v, rel_tol=1e-12) for v in values):
            yield (
                f"{output.place}: the `meas` command gives `{output.name}` to 7 digits, and its "
                "limit is about that fine. A `.meas` card gives 15."
            )
