"""The names that a file declares: its parameters, constants, definitions and `for` variables."""

import cmath
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.definitions import Definition, parse_definition, refuse_cycles
from cutmap_cli.expressions.dimensions import has
from cutmap_cli.expressions.expansion import Expander, Scope
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.notation import doubtful_notation
from cutmap_cli.expressions.parser import parse_expression
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.syntax import NAME, Tree, key_of
from cutmap_cli.expressions.units import ELECTRICAL, PREFIXES, SHARE, find_any_unit, find_unit
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.problem.document import Scalar, Table
from cutmap_cli.problem.measuring.by_hand import Places
from cutmap_cli.problem.measuring.format_1 import Format1
from cutmap_cli.problem.measuring.meetings import Meetings
from cutmap_cli.problem.measuring.operations import Measuring
from cutmap_cli.problem.measuring.terms import Term, value_of
from cutmap_cli.problem.measuring.two_readings import TwoReadings
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.quantities import split_quantity
from cutmap_cli.problem.read_constraints import Statement, Variable, read_name
from cutmap_cli.problem.read_tables import StatedTable
from cutmap_cli.problem.read_units import FileUnits

_COST_INPUTS = ("tol", "nominal")
_DEGREES = pattern(r"[^#]*?(?:[°º][CF]|[℃℉]|deg[CF]|/K\b|[0-9] K\b)")
_PURE_UNIT = pattern(r"[0-9.] *(?:%|pp[mb]|dB|deg|°|º|arc|[mu]?rad)")
"""Whether a value is a share, a level or an angle shows only in the steps that made it."""


class _Declaration(NamedTuple):
    kind: str
    name: str
    at: Scalar


class Names:
    """Holds each name by its key, and sees to it that it has one meaning."""

    def __init__(
        self,
        file: Table,
        parameters: Sequence[Parameter],
        keys: Iterable[Scalar],
        units: FileUnits,
        tables: Sequence[StatedTable],
        *,
        spice: bool,
    ) -> None:
        self.spice, self.units, self.places = spice, units, Places()
        self.parameters = {key_of(parameter.name): parameter for parameter in parameters}
        self.definitions: dict[str, Definition] = {}
        """The constants, and what stands under `define`."""
        self._declared: dict[str, _Declaration] = {}
        self._costs: dict[str, tuple[Tree, Graph]] = {}
        self._cost_steps = 0
        labels = [*(p.unit for p in parameters), *units.of_outputs.values()]
        labels += [unit for table in tables for unit in table.lookup.units]
        self._has_units = any(labels) or (units.are_quantities and spice)
        known = [unit for unit in map(find_any_unit, set(labels)) if unit]
        self._bases = {unit.base for unit in known}
        is_thermal = any(has(unit.dimension, "K") for unit in known)
        if units.are_quantities and (is_thermal or any(map(_DEGREES.match, file.origin.lines))):
            # `10K` is in kelvin, as dimensions are checked. Beside a netlist it stays in doubt.
            self._bases = self._bases | {"K", "Ω"} if spice else self._bases - {"Ω"} | {"K"}
        seen = (find_any_unit(p.unit) for p in parameters if file.get("model") and not spice)
        self._scaled = {u.dimension for u in seen if u and u.size != 1 and u.base != SHARE}
        self._has_sizes = "m" in self._bases and ELECTRICAL.isdisjoint(u.base for u in known)
        for key in keys:
            self._declare("parameter", key.text, key)
        self.tables = {self._declare("table", t.name.text, t.name): t.lookup for t in tables}
        self.constants = self._read(file, "constants", "constant", "ripple: 1.5")
        self._read(file, "define", "definition", "total: L1 + L2")
        self.constants = {name: self._with_whole_unit(c) for name, c in self.constants.items()}
        self.definitions |= self.constants
        refuse_cycles(self.definitions)

    def lowering(self) -> Lowering:
        return Lowering(spice=self.spice, bases=self._bases, spaced_units=self.units.are_quantities)

    def measuring(self, lowering: Lowering, trees: Iterable[Tree] = ()) -> Measuring:
        """The reading of units that the file's format asks for, for these trees."""
        sources = [*trees, *(definition.body for definition in self.definitions.values())]
        has_units = self._has_units or any(_PURE_UNIT.search(t.source.text) for t in sources)
        if self.units.are_quantities:
            return Measuring(
                Meetings(lowering, self._scaled), has_units=has_units, has_circuit=self.spice
            )
        readings = TwoReadings(lowering, self.places, self.parameters.values())
        return Format1(readings, has_units=has_units)

    def scope(self, values: dict[str, Term], definitions: dict[str, Definition]) -> Scope[Term]:
        checks = self.units.are_quantities
        return Scope(values, definitions, tables=self.tables, checks_dimensions=checks)

    def doubts(self, trees: Iterable[Tree]) -> Iterator[tuple[str, Tree]]:
        """About the notation of these trees, and of all definitions."""
        bodies = [definition.body for definition in self.definitions.values()]
        return doubtful_notation([*bodies, *trees], self.definitions, has_sizes=self._has_sizes)

    def constant_values(self) -> dict[str, float | complex]:
        lowering = self.lowering()
        expander = Expander(self.measuring(lowering), self.scope({}, self.constants))
        values = {}
        for constant in self.constants.values():
            for tree in constant.mentions():
                self._refuse_in_constant(tree)
        for constant in self.constants.values():
            value = lowering.known(value_of(expander.expand(constant.body)))
            if value is None or not cmath.isfinite(value):
                raise constant.body.error(
                    f"constant {quoted(constant.name)} is not a finite number"
                )
            values[constant.name] = value + 0.0
        return values

    def cost(self, source: Scalar) -> Graph:
        """The graph of a `cost`, which may also use constants and definitions."""
        if source.text not in self._costs:
            lowering, tree = self.lowering(), parse_expression(source)
            inputs: dict[str, Value] = {
                name: lowering.graph.input(i) for i, name in enumerate(_COST_INPUTS)
            }
            definitions = self.definitions
            if not definitions.keys().isdisjoint(inputs):
                definitions = {key: d for key, d in definitions.items() if key not in inputs}
            scope = Scope(inputs, definitions, tables=self.tables)
            expander = Expander(lowering, scope, steps=self._cost_steps)
            self._refuse_units_in_cost(tree)
            try:
                value = expander.expand(tree)
                self._cost_steps = expander.steps
                self._costs[source.text] = (
                    tree,
                    lowering.graph.finish([lowering.real(value, "`cost`")]),
                )
            except InputError as error:
                hint = error.hint or "a cost may use `tol`, `nominal` and constants"
                raise InputError(error.message, error.place or source.place, hint) from None
        return self._costs[source.text][1]

    def swept(self, statements: Iterable[Statement]) -> frozenset[str]:
        """The `for` variables of these constraints, none of which may hide another name."""
        keys: set[str] = set()
        for statement in statements:
            self.refuse_clashes(statement.variables)
            keys |= {variable.key for variable in statement.variables}
        return frozenset(keys)

    def refuse_clashes(self, variables: Iterable[Variable]) -> None:
        own: dict[str, _Declaration] = {}
        for variable in variables:
            if other := self._declared.get(variable.key) or own.get(variable.key):
                raise _clash(variable.name.text, variable.name, other)
            kind = "condition" if variable.shared else "`for` variable"
            own[variable.key] = _Declaration(kind, "", variable.name)

    def refuse_idle_overrides(self, statements: Iterable[Statement], *, has_model: bool) -> None:
        """A name that `--set` adds and nothing uses was misspelt."""
        added = {key: d for key, d in self._declared.items() if d.at.origin.is_override}
        if not added:
            return
        trees = [tree for statement in statements for tree in statement.trees()]
        trees += [d.body for d in self.definitions.values()] + [c[0] for c in self._costs.values()]
        used = {part.key for tree in trees for part in tree.walk()}
        for key, found in added.items():
            if key not in used and not (has_model and found.kind == "parameter"):
                hint = suggestion(found.name, self._declared.keys() - added.keys())
                message = f"the file has no {found.kind} {quoted(found.name)}, and does not use one"
                raise found.at.error(message, hint)

    def _read(self, file: Table, section: str, kind: str, example: str) -> dict[str, Definition]:
        item = file.get(section)
        entries = item.table(f"`{section}`", f"{section}: {{{example}}}").entries if item else {}
        found = {}
        for key, value in entries.values():
            if value.is_null:
                raise key.error(f"{kind} {quoted(key.text)} is empty", f"as in `{example}`")
            head = read_name(key) if kind == "constant" else key
            definition = parse_definition(head, value.scalar(f"{kind} {quoted(key.text)}"))
            found[self._declare(kind, definition.name, key)] = definition
        self.definitions |= found
        return found

    def _with_whole_unit(self, constant: Definition) -> Definition:
        """In `g: 9.81 m/s^2`, `s` is a unit even if it is a parameter, which no constant uses."""
        text, source = constant.body.source.text.strip(), constant.body.source
        try:
            numeral = split_quantity(text)
        except InputError:
            return constant
        is_product = any(
            key_of(word) in self.constants for word in re.findall(NAME, numeral.suffix)
        )
        if is_product or find_unit(numeral.suffix) or not find_any_unit(numeral.suffix):
            return constant
        return replace(constant, body=Tree("number", source, 0, numeral=numeral))

    def _refuse_units_in_cost(self, cost: Tree) -> None:
        pending, seen = [cost] if self.units.are_quantities else [], set()
        while pending:
            for tree in pending.pop().walk():
                if tree.key in self.definitions and tree.key not in seen:
                    seen.add(tree.key)
                    pending.append(self.definitions[tree.key].body)
                unit = find_any_unit(tree.numeral.suffix) if tree.numeral else None
                if (
                    unit
                    and unit.base != SHARE
                    and tree.numeral
                    and tree.numeral.suffix not in PREFIXES
                ):
                    message = f"a `cost` takes plain numbers, not {quoted(tree.numeral.text)}"
                    raise tree.error(message, "`tol` and `nominal` are in the parameter's unit")

    def _declare(self, kind: str, name: str, at: Scalar) -> str:
        key = key_of(name)
        if key in self._declared:
            raise _clash(name, at, self._declared[key])
        self._declared[key] = _Declaration(kind, name, at)
        return key

    def _refuse_in_constant(self, tree: Tree) -> None:
        found = self._declared.get(tree.key)
        takes_arguments = tree.key in self.definitions and self.definitions[tree.key].arguments
        if (
            found
            and found.kind not in ("constant", "table")
            and (tree.op == "name" or takes_arguments)
        ):
            message = f"a constant cannot use the {found.kind} {quoted(tree.name)}"
            raise tree.error(message, "move it under `define`")


def _clash(name: str, at: Scalar, other: _Declaration) -> InputError:
    hint = f"see {other.at.place}; give one of them another name"
    return at.error(f"{quoted(name)} is already the name of a {other.kind}", hint)
