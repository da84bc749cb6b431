"""`unknowns:` and `equations:`.

The compiler sees an unknown as one more parameter, and an equation as one more constraint. Each
constraint that reads unknowns gets its own copy of their equations, under its own `for` variables,
conditions and corners. `Equations.eliminated` then folds those copies into the constraint's rows.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from cutmap_cli.errors import Place
from cutmap_cli.expressions.comparisons import copy_into
from cutmap_cli.expressions.graph import GraphBuilder
from cutmap_cli.expressions.parser import parse_comparison
from cutmap_cli.expressions.structure import connected
from cutmap_cli.expressions.syntax import Comparison, key_of
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table, listed, placed
from cutmap_cli.problem.names import Names
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.parameter_values import EntryValues
from cutmap_cli.problem.problem import Requirements
from cutmap_cli.problem.read_conditions import mentioned_in
from cutmap_cli.problem.read_constraints import Statement, read_name, refuse_too_many_rows
from cutmap_cli.problem.schema import UNKNOWN_KEYS

MOST_UNKNOWNS = 100
_EXAMPLE = "unknowns: {I: {bounds: [1u, 10m]}}"
_SIGNS = re.compile(r"[()]|[<>!]=|==?|[<>≤≥⩽⩾]")


class Unknowns:
    """The entries under `unknowns`, as parameters whose `bounds` confine the solutions."""

    def __init__(self, file: Table, *, spice: bool, quantities: bool) -> None:
        self._values = partial(EntryValues, spice=spice, quantities=quantities)
        item = file.get("unknowns")
        entries = item.table("`unknowns`", _EXAMPLE).entries.values() if item else ()
        if item and len(entries) > MOST_UNKNOWNS:
            raise item.error(f"a problem may have at most {MOST_UNKNOWNS} unknowns")
        self.keys = [read_name(key) for key, _ in entries]
        self.written_in: dict[str, str] = {}
        self.parameters = [self._read(key, entry) for key, entry in entries]

    def _read(self, key: Scalar, entry: Item) -> Parameter:
        owner = f"unknown {quoted(key.text)}"
        table = entry.table(owner, _EXAMPLE).allow(UNKNOWN_KEYS, owner)
        bounds, values = table.require("bounds", owner), self._values(key.text, table)
        ends = bounds.items if isinstance(bounds, Listing) else []
        if len(ends) != 2 or any(
            end.is_null or "inf" in end.scalar("a bound").text for end in ends
        ):
            hint = "every solution between them counts, as in `bounds: [1u, 10m]`"
            raise bounds.error(f"the `bounds` of {owner} must be two finite values", hint)
        low, high = (values.value(end, "a bound") for end in ends)
        if not 0 < high - low < 1e300:
            raise bounds.error("`bounds` must read [low, high]", "give a finite range, low first")
        self.written_in[key.text] = values.written_in
        return Parameter(key.text, low / 2 + high / 2, bounds=(low, high), unit=values.unit)


class _EquationBlock(NamedTuple):
    """Unknowns, by their keys, and the equations that read them. No others do."""

    unknowns: list[str]
    equations: list[int]


class Equations:
    """Without `unknowns` and `equations` in the file, its methods change nothing."""

    def __init__(self, file: Table, unknowns: Unknowns, names: Names) -> None:
        self._names = names
        self._keys = {key_of(key.text): key for key in unknowns.keys}
        self._statements = list(_read_equations(file.get("equations")))
        self._mentions = [mentioned_in(each, names.definitions) for each in self._statements]
        read = [[key for key in self._keys if key in each] for each in self._mentions]
        for statement, own in zip(self._statements, read, strict=True):
            if not own:
                hint = f"declare what it determines, as in `{_EXAMPLE}`"
                raise statement.source.error("this equation has no unknown", hint)
        order = {key: number for number, key in enumerate(self._keys)}
        self._blocks = [
            _EquationBlock([key for key in self._keys if any(key in read[i] for i in group)], group)
            for group in connected([[order[key] for key in own] for own in read])
        ]
        self._refuse_imbalance()

    def with_existence(
        self, constraints: Sequence[Statement], outputs: Sequence[Statement]
    ) -> list[Statement]:
        """A part needs a solution, so unknowns that no constraint reads get one on their bounds.

        In a file without constraints it is enough that `outputs` read them.
        """
        readers = constraints if constraints[0].name else outputs
        read = [block for each in readers for block in self._blocks_of(each)]
        added = []
        for key in (self._keys[block.unknowns[0]] for block in self._blocks if block not in read):
            low, high = self._names.parameters[key_of(key.text)].bounds
            source = replace(key, text=f"{low!r} <= {key.text} <= {high!r}")
            added.append(Statement(f"bounds of {key.text}", source, parse_comparison(source), ()))
        return [*(each for each in constraints if each.name or not added), *added]

    def appended(
        self, statements: Sequence[Statement], applied: Callable[[list[Statement]], list[Statement]]
    ) -> list[Statement]:
        """The statements, and then the copies. `applied` puts equations under their conditions."""
        found, copies = list(statements), []
        for position, statement in enumerate(statements):
            numbers = [n for block in self._blocks_of(statement) for n in block.equations]
            if not numbers:
                continue
            equations = applied([self._statements[number] for number in numbers])
            used = set().union(*(self._mentions[number] for number in numbers))
            given = (v for each in (statement, *equations) for v in each.variables)
            variables = {v.key: v._replace(shared=v.shared or v.key in used) for v in given}
            found[position] = statement._replace(variables=tuple(variables.values()))
            shared = tuple(variable._replace(shared=True) for variable in variables.values())
            copies += [equation._replace(variables=shared) for equation in equations]
        refuse_too_many_rows(found + copies)
        return found + copies

    def eliminated(self, compiled: Requirements, statements: Sequence[Statement]) -> Requirements:
        """The rows of what `appended` gave, with the copies folded into their constraints."""
        statements = [each for each in statements if not self._is_copy(each)]
        if len(compiled.constraints) == len(statements):
            return compiled
        from cutmap_cli.expressions.implicit.elimination import ImplicitRow, Unknown, eliminate

        builder, copies = GraphBuilder(), iter(compiled.constraints[len(statements) :])
        inputs = {key: n for n, key in enumerate(self._names.parameters) if key in self._keys}
        same_ranges: dict[int, int] = {}
        implicit: dict[int, tuple[list[int], tuple[int, ...]]] = {}
        for statement, constraint in zip(statements, compiled.constraints, strict=False):
            blocks = self._blocks_of(statement)
            equations = [next(copies).rows for block in blocks for _ in block.equations]
            numbers = tuple(inputs[key] for block in blocks for key in block.unknowns)
            sides = len(statement.comparison.relations) or 1
            for place, row in enumerate(constraint.rows if blocks else ()):
                if any(sides * len(rows) != len(constraint.rows) for rows in equations):
                    hint = "list the values under `for`"
                    raise statement.source.error("unknowns cannot follow a netlist's sweep", hint)
                implicit[row] = [rows[place // sides] for rows in equations], numbers
                for other in implicit[row][0] if not place else ():
                    pairs = zip(compiled.rows[other].ranges, compiled.rows[row].ranges, strict=True)
                    for theirs, own in ([compiled.ranges[p].input for p in pair] for pair in pairs):
                        same_ranges[theirs] = builder.input(own)
        margins = copy_into(builder, compiled.margins, same_ranges)
        shown = copy_into(builder, compiled.sides, same_ranges)
        rows = [
            ImplicitRow(
                (margins[row], *shown[2 * row : 2 * row + 2]),
                tuple(margins[other] for other in others),
                numbers,
            )
            for row, (others, numbers) in implicit.items()
        ]
        parameters = {number: self._names.parameters[key] for key, number in inputs.items()}
        unknowns = {number: Unknown(p.name, p.bounds) for number, p in parameters.items()}
        with placed(self._statements[0].source):
            solved = eliminate(builder, unknowns, rows)
        for row, nodes in zip(implicit, solved, strict=True):
            margins[row], shown[2 * row], shown[2 * row + 1] = nodes
        return replace(
            compiled,
            margins=builder.finish(margins),
            sides=builder.finish(shown),
            ranges=tuple(span for span in compiled.ranges if span.input not in same_ranges),
        ).of_constraints(0, len(statements))

    def _is_copy(self, statement: Statement) -> bool:
        return any(statement.comparison is each.comparison for each in self._statements)

    def _blocks_of(self, statement: Statement) -> list[_EquationBlock]:
        read = mentioned_in(statement, self._names.definitions) if self._blocks else set()
        return [block for block in self._blocks if not read.isdisjoint(block.unknowns)]

    def _refuse_imbalance(self) -> None:
        for key, written in self._keys.items():
            if not any(key in block.unknowns for block in self._blocks):
                message = f"no equation uses the unknown {quoted(written.text)}"
                raise written.error(message, "add one under `equations`, as in `x^3 + x = a`")
        for unknowns, equations in self._blocks:
            if len(unknowns) != len(equations):
                count = f"{len(equations)} equation{'s' * (len(equations) > 1)}"
                which = ", ".join(quoted(self._keys[key].text) for key in unknowns)
                hint = "write one equation for each unknown; a limit belongs under `constraints`"
                raise self._statements[equations[-1]].source.error(f"{count} for {which}", hint)


def _read_equations(item: Item | None) -> Iterator[Statement]:
    for entry in listed(item) if item else ():
        named = entry.entries.values() if isinstance(entry, Table) else [(None, entry)]
        for key, value in named:
            source = value.scalar("an equation")
            yield Statement(key.text if key else source.text, source, _parsed(source), ())


def _parsed(source: Scalar) -> Comparison:
    """The two sides, as a comparison whose margin is their difference."""
    depth, outer = 0, []
    for sign in _SIGNS.finditer(source.text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        outer += [sign] if depth <= 0 and sign[0] not in "()" else []
    if len(outer) != 1 or outer[0][0] not in ("=", "=="):
        hint = "write `left = right`; a limit belongs under `constraints`"
        raise source.error("an equation needs one `=`, and no other comparison", hint)
    start, stop = outer[0].span()
    text = source.text[:start] + ">".ljust(stop - start) + source.text[stop:]
    return Comparison(parse_comparison(_Reworded(text, source)).sides, (">=",))


class _Reworded(NamedTuple):
    """A text whose characters stand where those of another do."""

    text: str
    original: Scalar

    def place_at(self, offset: int) -> Place:
        return self.original.place_at(offset)
