"""The entries under `constraints:` and `nominal_constraints:`, parsed but not yet compiled."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cutmap_cli.expressions.parser import parse_comparison, parse_expression
from cutmap_cli.expressions.syntax import Comparison, Tree, is_name, key_of
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table, listed
from cutmap_cli.problem.schema import CONSTRAINT_KEYS, LISTED_CONSTRAINT_KEYS, RANGE_KEYS

MOST_ROWS = 100_000
_LONGEST_TEXT_AS_NAME = 40
_UNIT_ON_ENDS = "write a range as in `{from: -40°C, to: 125°C}`"


class Variable(NamedTuple):
    """A `for` variable, with its list of values or the two ends of its range."""

    name: Scalar
    values: tuple[Tree, ...]
    continuous: bool
    shared: bool = False
    """Whether it is a condition or a corner's value, which a constraint need not use."""
    points: tuple[float, ...] = ()
    """Where a range is read on a netlist's sweep. `values` are then still its ends."""

    @property
    def key(self) -> str:
        return key_of(self.name.text)


class StatedCorner(NamedTuple):
    """A corner as it was written. Each of its variables has one value."""

    name: str = ""
    section: str = ""
    values: tuple[Variable, ...] = ()


class Statement(NamedTuple):
    """A constraint as it was written."""

    name: str
    source: Scalar
    comparison: Comparison
    variables: tuple[Variable, ...]
    corners: tuple[StatedCorner, ...] = ()

    @property
    def row_count(self) -> int:
        count = max(1, len(self.comparison.relations)) * max(1, len(self.corners))
        for variable in self.variables:
            count *= 1 if variable.continuous else len(variable.points or variable.values)
        return count

    def trees(self) -> Iterator[Tree]:
        yield from self.comparison.sides
        for variable in self.variables:
            yield from variable.values


def read_name(key: Scalar, *, dotted: bool = False) -> Scalar:
    if not is_name(key.text, dotted=dotted):
        hint = "a name has letters, digits and `_`, and starts with no digit"
        hint = "put a space after the colon" if ":" in key.text else hint
        raise key.error(f"{quoted(key.text)} is not a name", hint)
    return key


def read_constraints(item: Item | None, section: str) -> list[Statement]:
    statements: dict[str, Statement] = {}
    entries = list(_entries(item, section))
    if len(entries) > MOST_ROWS:
        raise entries[MOST_ROWS][1].error(f"the constraints make more than {MOST_ROWS:,} rows")
    for position, (key, entry) in enumerate(entries, start=1):
        source, variables = _parts(entry, key)
        name = key.text if key else " ".join(source.text.split())
        if key is None and (len(name) > _LONGEST_TEXT_AS_NAME or name in statements):
            name = f"constraint {position}"
        if name in statements:
            raise (key or source).error(f"two constraints are named {quoted(name)}")
        statements[name] = Statement(name, source, parse_comparison(source), variables)
    refuse_too_many_rows(statements.values())
    return list(statements.values())


def refuse_too_many_rows(statements: Iterable[Statement]) -> None:
    rows = 0
    for statement in statements:
        if (rows := rows + statement.row_count) > MOST_ROWS:
            message = f"with their `for` lists, the constraints make more than {MOST_ROWS:,} rows"
            raise statement.source.error(message, "use a continuous range: `{from: …, to: …}`")


def _entries(item: Item | None, section: str) -> Iterator[tuple[Scalar | None, Item]]:
    """Each constraint, with its name if it has one."""
    if isinstance(item, Listing):
        for entry in item.items:
            if not isinstance(entry, Table):
                yield None, entry
            elif len(entry.entries) == 1 and not entry.entries.keys() & LISTED_CONSTRAINT_KEYS:
                yield from entry.entries.values()
            else:
                name = entry.allow(LISTED_CONSTRAINT_KEYS, "a constraint").get("name")
                rest = {key: value for key, value in entry.entries.items() if key != "name"}
                unnamed = Table(entry.origin, entry.line, entry.column, rest)
                yield name.scalar("`name`") if name else None, unnamed
    elif item is not None:
        yield from item.table(f"`{section}`", f"{section}: {{gap: a - b >= 0}}").entries.values()


def _parts(entry: Item, key: Scalar | None) -> tuple[Scalar, tuple[Variable, ...]]:
    owner = f"constraint {quoted(key.text)}" if key else "a constraint"
    if key and key.text == "for" and isinstance(entry, Table) and not entry.get("require"):
        raise key.error("this `for` belongs to no constraint", "write `{require: …, for: …}`")
    if key and entry.is_null:
        raise key.error(f"{owner} is empty", "as in `gap: a - b >= 0`")
    if not isinstance(entry, Table):
        return entry.scalar(owner), ()
    source = entry.allow(CONSTRAINT_KEYS, owner).require("require", owner).scalar("`require`")
    sweep = entry.get("for")
    entries = sweep.table("`for`", "for: {w: [1, 2]}").entries.values() if sweep else ()
    return source, tuple(read_variable(read_name(name), values) for name, values in entries)


def read_variable(name: Scalar, item: Item, kind: str = "`for` variable") -> Variable:
    what = f"{kind} {quoted(name.text)}"
    items = listed(item)
    if isinstance(item, Table):
        owner = f"the range of {what}"
        if unit := item.get("unit"):
            raise unit.error("a range has no `unit`", _UNIT_ON_ENDS)
        items = [item.allow(RANGE_KEYS, owner).require(key, owner) for key in RANGE_KEYS]
    if not items:
        raise item.error(f"{what} has no values, so nothing would be checked")
    if len(items) > MOST_ROWS:
        message = f"{what} has more than {MOST_ROWS:,} values"
        raise item.error(message, "use a continuous range: `{from: …, to: …}`")
    if isinstance(item, Scalar) and ".." in item.text:
        raise item.error(f"{quoted(item.text)} is not a value", _UNIT_ON_ENDS)
    values = tuple(parse_expression(value.scalar(f"a value of {what}")) for value in items)
    return Variable(name, values, isinstance(item, Table), shared=kind == "condition")
