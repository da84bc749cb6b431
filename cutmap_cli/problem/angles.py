"""An angle in radians that is set against a plain number which can only be degrees."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal

from cutmap_cli.expressions.definitions import Definition
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.problem.read_constraints import Statement

SURELY_DEGREES = 10.0
"""No limit in radians is this large: it is more than a turn and a half."""
_GIVE_RADIANS = ("arg", "atan", "atan2", "asin", "acos")
_KEEP_AN_ANGLE = ("+", "-", "neg", "abs", "min", "max")


def degrees_against_radians(
    statements: Iterable[Statement], definitions: Mapping[str, Definition], *, refuse: bool
) -> Iterator[tuple[str, Tree]]:
    """A warning and its place for each constraint that has only angles and such numbers."""
    for statement in statements:
        angle = number = None
        for term in _terms(statement.comparison.sides, definitions):
            if term.op == "call" and term.key in _GIVE_RADIANS:
                angle = term
            elif term.numeral is None or term.numeral.suffix:
                break
            elif term.numeral.times(Decimal(1)) >= SURELY_DEGREES:
                number = term.numeral.text
        else:
            if angle and number:
                message = f"`{angle.name}` gives radians, but it is set against {number}"
                hint = f"for degrees, write `{number}deg`"
                if refuse:
                    raise angle.error(message, hint)
                yield f"{message}; {hint}", angle


def _terms(sides: Iterable[Tree], definitions: Mapping[str, Definition]) -> Iterator[Tree]:
    """What the sides add up and choose from, with each definition opened once."""
    pending, opened = list(sides), set()
    while pending:
        tree = pending.pop()
        if tree.key in definitions:
            pending += [] if tree.key in opened else [definitions[tree.key].body]
            opened.add(tree.key)
        elif (tree.key if tree.op == "call" else tree.op) in _KEEP_AN_ANGLE:
            pending += tree.args
        else:
            yield tree
