"""`minimize`, `maximize` and `outputs`: values that are wanted, and have no limit.

Each is compiled as a comparison with 0, so that its margin is the value or its negative.
"""

from dataclasses import replace
from typing import NamedTuple

from cutmap_cli.expressions.parser import parse_expression
from cutmap_cli.expressions.syntax import Comparison
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Scalar, Table, listed
from cutmap_cli.problem.problem import ObjectiveEntry, Requirements
from cutmap_cli.problem.read_constraints import Statement


class StatedObjective(NamedTuple):
    statement: Statement
    maximize: bool
    worst: bool

    def compiled(self, rows: Requirements) -> ObjectiveEntry:
        return ObjectiveEntry(rows.constraints[0].text, self.maximize, self.worst, rows)


def read_objective(file: Table) -> StatedObjective | None:
    keys = [key for key in ("minimize", "maximize") if file.get(key)]
    if not keys:
        return None
    if len(keys) > 1:
        hint = "keep one, and give the other value a limit under `constraints`"
        raise file.entries[keys[1]][0].error("a problem can have only one objective", hint)
    what, maximize = f"`{keys[0]}`", keys[0] == "maximize"
    item = file.require(keys[0], "the file")
    worst = isinstance(item, Table)
    if isinstance(item, Table):
        item = item.allow(("worst",), what).require("worst", what)
    source = item.scalar(what)
    statement = _against_zero("objective", source, (">=" if maximize else "<=",))
    return StatedObjective(statement, maximize, worst)


def read_outputs(file: Table) -> list[Statement]:
    """For each output, a statement whose lower row is the value and whose upper its negative."""
    item = file.get("outputs")
    statements: dict[str, Statement] = {}
    for key, value in _named(item) if item else ():
        source = value.scalar("an entry of `outputs`")
        name = key.text if key else " ".join(source.text.split())
        if name in statements:
            raise source.error(f"two outputs are named {quoted(name)}")
        statements[name] = _against_zero(name, source, ("<=", "<="))
    return list(statements.values())


def always_met(file: Table) -> Statement:
    """Stands in where a file has no constraints, since every search needs a row."""
    return _against_zero("", Scalar(file.origin, file.line, file.column, "1"), (">=",))


def _named(item: Item) -> list[tuple[Scalar | None, Item]]:
    found: list[tuple[Scalar | None, Item]] = []
    for entry in listed(item):
        found += entry.entries.values() if isinstance(entry, Table) else [(None, entry)]
    return found


def _against_zero(name: str, source: Scalar, relations: tuple[str, ...]) -> Statement:
    value, zero = parse_expression(source), parse_expression(replace(source, text="0"))
    sides = (zero, value, zero)[-1 - len(relations) :]
    return Statement(name, source, Comparison(sides, relations), ())
