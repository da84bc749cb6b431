"""The entries under `conditions:` and `corners:`.

To formulas a condition is a `for` variable of every constraint that reads it, so one trim setting
has to serve all its values. A corner repeats every constraint, with trims of its own.
"""

from collections.abc import Iterable, Mapping, Sequence

from cutmap_cli.expressions.definitions import Definition
from cutmap_cli.expressions.parser import parse_expression
from cutmap_cli.expressions.syntax import PROBES, Tree
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Table
from cutmap_cli.problem.names import Names
from cutmap_cli.problem.parameter import Band, Parameter
from cutmap_cli.problem.problem import CornerTrim
from cutmap_cli.problem.read_constraints import (
    StatedCorner,
    Statement,
    Variable,
    read_name,
    read_variable,
    refuse_too_many_rows,
)

MOST_CORNERS = 100


def read_conditions(file: Table, *, has_netlist: bool) -> tuple[Variable, ...]:
    item = file.get("conditions")
    example = "conditions: {temp: {from: -40, to: 125}, vdd: [3.0, 3.6]}"
    entries = item.table("`conditions`", example).entries.values() if item else ()
    return tuple(
        read_variable(read_name(key, dotted=has_netlist), values, "condition")
        for key, values in entries
    )


def read_corners(file: Table, *, has_netlist: bool) -> tuple[StatedCorner, ...]:
    item = file.get("corners")
    if item is None:
        return ()
    table = item.table("`corners`", "corners: {slow: {vth: 0.45}, fast: {vth: 0.38}}")
    if len(table.entries) > MOST_CORNERS:
        raise table.error(f"a problem may have at most {MOST_CORNERS} corners")
    corners = []
    for key, entry in table.entries.values():
        owner = f"corner {quoted(key.text)}"
        given = {} if entry.is_null else entry.table(owner, f"{key.text}: {{vth: 0.45}}").entries
        section, values = "", []
        for name, value in given.values():
            scalar = value.scalar(f"{quoted(name.text)} in {owner}")
            if name.text != "lib":
                name = read_name(name, dotted=has_netlist)
                values.append(Variable(name, (parse_expression(scalar),), False, True))
            elif has_netlist:
                section = scalar.text.strip()
            else:
                message = "`lib` names a section of a netlist's library, and there is no netlist"
                raise name.error(message, "give the corner numbers, as in `vth: 0.45`")
        corners.append(StatedCorner(key.text, section, tuple(values)))
    return tuple(corners)


def corner_trims(parameters: Sequence[Parameter], corners: Sequence[str]) -> tuple[CornerTrim, ...]:
    """A trim for each tuned parameter in each corner, if there are several corners."""
    tuned = [(index, p) for index, p in enumerate(parameters) if p.tuning != Band()]
    pairs = [(corner, *each) for corner in corners for each in tuned] if len(corners) > 1 else []
    return tuple(
        CornerTrim(corner, index, len(parameters) + count, parameter.tuning.relative)
        for count, (corner, index, parameter) in enumerate(pairs)
    )


class Conditions:
    """Puts constraints under the file's conditions and corners."""

    def __init__(
        self, names: Names, conditions: Sequence[Variable], corners: Sequence[StatedCorner]
    ) -> None:
        self._definitions = names.definitions
        self.variables = tuple(conditions)
        self._corner_values = {v.key: v for corner in corners for v in corner.values}
        self.corners = tuple(self._with_defaults(corner, names.constants) for corner in corners)
        free = [v for key, v in self._corner_values.items() if key not in names.constants]
        names.refuse_clashes([*conditions, *free])
        self._refuse_cornered(conditions)
        self._refuse_cornered([v for corner in self.corners for v in corner.values], own=True)
        self._read: set[str] = set()
        self.behind_probes: set[str] = set()
        """The keys of the names that a `circuit` reads, and with it every probe."""

    def applied(
        self, statements: Iterable[Statement], *, conditions: str = "read"
    ) -> list[Statement]:
        """The constraints in every corner, and under "all" conditions, "none" or those "read"."""
        found = []
        for statement in statements:
            mentioned = mentioned_in(statement, self._definitions) if self._is_used else set()
            mentioned |= self.behind_probes if mentioned & PROBES else set()
            self._read |= mentioned
            self._refuse_gaps(mentioned)
            self._refuse_namesakes(statement)
            self._refuse_cornered(statement.variables)
            added = [c for c in self.variables if c.key in mentioned or conditions == "all"]
            variables = (*statement.variables, *(added if conditions != "none" else ()))
            found.append(statement._replace(variables=variables, corners=self.corners))
        refuse_too_many_rows(found)
        return found

    def read_by_formulas(self) -> dict[str, bool]:
        """For each condition and each value of a corner, whether a formula reads it."""
        variables = (*self.variables, *self._corner_values.values())
        return {variable.name.text: variable.key in self._read for variable in variables}

    def refuse_unread(self) -> None:
        """Otherwise a condition would seem to be checked, and would not be."""
        for variable in (*self.variables, *self._corner_values.values()):
            if variable.key not in self._read:
                message = f"no constraint uses {quoted(variable.name.text)}"
                raise variable.name.error(message, "use it in a formula, or leave it out")

    @property
    def _is_used(self) -> bool:
        return bool(self.variables or self._corner_values)

    def _with_defaults(
        self, corner: StatedCorner, constants: Mapping[str, Definition]
    ) -> StatedCorner:
        """A corner that leaves a constant alone has that constant's own value."""
        own = {variable.key for variable in corner.values}
        defaults = [
            variable._replace(values=(constants[key].body,))
            for key, variable in self._corner_values.items()
            if key in constants and key not in own
        ]
        return corner._replace(values=(*corner.values, *defaults))

    def _refuse_cornered(self, variables: Iterable[Variable], *, own: bool = False) -> None:
        """These values are computed once, so they cannot follow the corners.

        With `own`, each may start from its own usual value, as `k: 1.1*k` does.
        """
        for variable in variables if self._corner_values else ():
            trees = [part for value in variable.values for part in value.walk()]
            usual = self._definitions.get(variable.key) if own else None
            if usual and any(tree.key == variable.key for tree in trees):
                trees = [*(tree for tree in trees if tree.key != variable.key), *usual.mentions()]
            for key in sorted(_reached(trees, self._definitions) & self._corner_values.keys()):
                name, other = quoted(variable.name.text), quoted(self._corner_values[key].name.text)
                message = f"the value of {name} depends on {other}, which `corners` set"
                hint = f"give {name} plain numbers, and use {other} in the formulas"
                raise variable.values[0].error(message, hint)

    def _refuse_gaps(self, mentioned: set[str]) -> None:
        for corner in self.corners:
            own = {variable.key for variable in corner.values}
            for key in sorted(mentioned & self._corner_values.keys() - own):
                name = self._corner_values[key].name
                raise name.error(
                    f"corner {quoted(corner.name)} gives {quoted(name.text)} no value",
                    "give it one in every corner, or its usual value under `constants`",
                )

    def _refuse_namesakes(self, statement: Statement) -> None:
        taken = {condition.key for condition in self.variables} | self._corner_values.keys()
        for variable in statement.variables:
            if variable.key in taken:
                message = f"{quoted(variable.name.text)} is set under `conditions` or `corners` too"
                raise variable.name.error(message, "those hold for every constraint already")


def mentioned_in(statement: Statement, definitions: Mapping[str, Definition]) -> set[str]:
    """The keys of all names in a constraint, and in the definitions that it uses."""
    return _reached([part for tree in statement.trees() for part in tree.walk()], definitions)


def _reached(trees: Iterable[Tree], definitions: Mapping[str, Definition]) -> set[str]:
    found: set[str] = set()
    pending = list(trees)
    while pending:
        key = pending.pop().key
        if key not in found:
            found.add(key)
            pending += definitions[key].mentions() if key in definitions else ()
    return found
