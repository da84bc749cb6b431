"""The names that a file declares: its parameters, constants, definitions and `for` variables."""

import cmath
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.algebra import Value
from cutmap_cli.expressions.definitions import Definition, parse_definition, refuse_cycles
from cutmap_cli.expressions.expansion import Expander, Scope
from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.numerals import DIGITS
from cutmap_cli.expressions.parser import parse_expression
from cutmap_cli.expressions.syntax import NAME, Tree, key_of
from cutmap_cli.expressions.units import SHARE, find_any_unit, find_unit
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.problem.document import Scalar, Table
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.quantities import parse_quantity
from cutmap_cli.problem.read_constraints import Statement, Variable, read_name

_COST_INPUTS = ("tol", "nominal")
_WITH_PRODUCT_UNIT = re.compile(rf"([-+−]?(?>{DIGITS})) *((?:[^\W\d]|[%°]|(?<= )1/).*)")


@dataclass(frozen=True)
class _Declaration:
    kind: str
    name: str
    at: Scalar


class Names:
    """Holds each name by its key, and sees to it that it has one meaning."""

    def __init__(
        self, file: Table, parameters: Sequence[Parameter], keys: Iterable[Scalar], *, spice: bool
    ) -> None:
        self.spice = spice
        self.parameters = {key_of(parameter.name): parameter for parameter in parameters}
        self.definitions: dict[str, Definition] = {}
        """The constants, and what stands under `define`."""
        self._declared: dict[str, _Declaration] = {}
        self._costs: dict[str, tuple[Tree, Graph]] = {}
        self._cost_steps = 0
        units = (find_unit(parameter.unit) for parameter in parameters)
        self._bases = {unit.base for unit in units if unit}
        for key in keys:
            self._declare("parameter", key.text, key)
        sections = (file.get("constants"), file.get("define"))
        self._heads = {key_of(k) for s in sections if isinstance(s, Table) for k in s.entries}
        self.constants = self._read(file, "constants", "constant", "ripple: 1.5")
        self._read(file, "define", "definition", "total: L1 + L2")
        refuse_cycles(self.definitions)

    def lowering(self) -> Lowering:
        return Lowering(spice=self.spice, bases=self._bases)

    def constant_values(self) -> dict[str, float | complex]:
        lowering = self.lowering()
        expander = Expander(lowering, Scope({}, self.constants))
        values = {}
        for constant in self.constants.values():
            for tree in constant.mentions():
                self._refuse_in_constant(tree)
        for constant in self.constants.values():
            value = lowering.known(expander.expand(constant.body))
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
            expander = Expander(lowering, Scope(inputs, definitions), steps=self._cost_steps)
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
            body = self._without_product_unit(value.scalar(f"{kind} {quoted(key.text)}"))
            definition = parse_definition(head, body)
            found[self._declare(kind, definition.name, key)] = definition
        self.definitions |= found
        return found

    def _without_product_unit(self, body: Scalar) -> Scalar:
        """`9.81 m/s^2` as 9.81, unless the file gives `m` or `s` a meaning."""
        if not (match := _WITH_PRODUCT_UNIT.fullmatch(body.text)):
            return body
        words = [key_of(word) for word in re.findall(NAME, match[2])]
        unit = None if find_unit(match[2]) else find_any_unit(match[2])
        if unit is None or any(word in self._declared or word in self._heads for word in words):
            return body
        value = parse_quantity(body.text, place=body.place)
        if unit.scale != 1 and not match[2].startswith(("ppm", SHARE)):
            message = f"{quoted(body.text)} could mean {match[1]} or, in SI units, {value:g}"
            raise body.error(message, "write the plain number, and its unit in a comment")
        return replace(body, text=repr(value))

    def _declare(self, kind: str, name: str, at: Scalar) -> str:
        key = key_of(name)
        if key in self._declared:
            raise _clash(name, at, self._declared[key])
        self._declared[key] = _Declaration(kind, name, at)
        return key

    def _refuse_in_constant(self, tree: Tree) -> None:
        found = self._declared.get(tree.key)
        takes_arguments = tree.key in self.definitions and self.definitions[tree.key].arguments
        if found and found.kind != "constant" and (tree.op == "name" or takes_arguments):
            message = f"a constant cannot use the {found.kind} {quoted(tree.name)}"
            raise tree.error(message, "move it under `define`")


def _clash(name: str, at: Scalar, other: _Declaration) -> InputError:
    hint = f"see {other.at.place}; give one of them another name"
    return at.error(f"{quoted(name)} is already the name of a {other.kind}", hint)
