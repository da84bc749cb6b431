"""Named expressions, and the checks on them that need no values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.parser import parse_expression
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.syntax import NAME, PROBES, Source, Tree, key_of
from cutmap_cli.expressions.wording import quoted

_HEAD = pattern(rf"({NAME})\s*(?:\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\))?")
_LONGEST_CYCLE_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Definition:
    """A constant or a `define`."""

    name: str
    arguments: tuple[str, ...]
    body: Tree
    head: Source

    def mentions(self, definitions: Mapping[str, "Definition"] | None = None) -> Iterator[Tree]:
        """The names and calls in the body, but for its arguments and the labels of probes."""
        arguments, labels = set(self.arguments), set[Tree]()
        for tree in self.body.walk():
            if is_probe(tree, definitions or {}):
                labels.add(tree.args[0])
            is_free = tree.op == "name" and tree.key not in arguments and tree not in labels
            if tree.op == "call" or is_free:
                yield tree

    def is_meant_by(self, tree: Tree) -> bool:
        """A constant named `max` does not hide the function, since it cannot be called."""
        return tree.op == "name" or bool(self.arguments)


def is_probe(tree: Tree, definitions: Mapping[str, Definition]) -> bool:
    """Whether this is a call such as `v(out, f)`, of a function that the file does not define."""
    if tree.key not in PROBES or tree.op != "call":
        return False
    return tree.key not in definitions or not definitions[tree.key].arguments


def parse_definition(head: Source, body: Source) -> Definition:
    """`head` is a name, or a name with arguments: `gain(s)`."""
    match = _HEAD.fullmatch(head.text.strip())
    if match is None:
        hint = "a name has letters, digits and `_`; with arguments it reads `gain(s, T)`"
        raise InputError(f"{quoted(head.text)} is not a name", head.place_at(0), hint)
    arguments = tuple(key_of(word.strip()) for word in (match[2] or "").split(",") if word)
    if len(set(arguments)) < len(arguments):
        raise InputError("two arguments have the same name", head.place_at(match.start(2)))
    return Definition(match[1], arguments, parse_expression(body), head)


def refuse_cycles(definitions: Mapping[str, Definition]) -> None:
    uses = {
        key: {
            tree.key: tree
            for tree in definition.mentions(definitions)
            if tree.key in definitions and definitions[tree.key].is_meant_by(tree)
        }
        for key, definition in definitions.items()
    }
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        names = [definitions[key].name for key in cycle]
        if len(names) > _LONGEST_CYCLE_SHOWN:
            names[_LONGEST_CYCLE_SHOWN - 2 : -1] = ["…"]
        message = f"{quoted(names[0])} is defined in terms of itself: {' → '.join(names)}"
        raise uses[cycle[0]][cycle[1]].error(message) from None
