"""The fewest changes to a YAML text that make it hold other values.

Comments, order, quotes, line ends and aliases stay. An alias is replaced only where it would
otherwise give a value that is not wanted.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import yaml

from cutmap_cli.errors import InputError
from cutmap_cli.problem.composing import Composer
from cutmap_cli.problem.decoding import plain_spacing
from cutmap_cli.problem.document import Item, Listing, Origin, Scalar, Table

Tree: TypeAlias = "str | list[Tree] | dict[str, Tree]"
"""A document with its aliases expanded, and every scalar as text."""

_MOST_PASSES = 40
"""Each pass settles one more link in a chain of aliases."""
_PROPERTIES = re.compile(r"(?:[&!]\S*\s+)*")
_PLAIN = re.compile(r"(?:[^\s\-?:,\[\]{}#&*!|>'\"%@`]|-\S)(?:[^\n,\[\]{}#:?]|:\w)*(?<!\s)")


class _Span(NamedTuple):
    start: int
    end: int
    is_alias: bool
    is_flow: bool
    children: list["_Span"]
    """The keys and values that are written inside it."""


class _Edit(NamedTuple):
    start: int
    end: int
    text: str
    unlinks: bool = False
    """Whether it takes the place of what an alias gives. A change at the anchor may spare it."""


def tree_of(item: Item) -> Tree:
    if isinstance(item, Table):
        return {key: tree_of(value) for key, (_, value) in item.entries.items()}
    if isinstance(item, Listing):
        return [tree_of(value) for value in item.items]
    assert isinstance(item, Scalar)
    return item.text


def edited(text: str, wanted: Tree) -> str:
    """The text with the values of `wanted`, which may add keys but remove none."""
    line_end = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
    for _ in range(_MOST_PASSES):
        editor = _Editor(plain_spacing(text))
        edits = list(editor.edits(editor.document(), wanted))
        if not edits:
            return text
        chosen = [edit for edit in edits if not edit.unlinks] or editor.first_links(edits)
        positions, pieces, done = _positions(text), [], 0
        for start, end, new, _ in sorted(chosen, key=lambda edit: edit[:2]):
            pieces += [text[done : positions[start]], new.replace("\n", line_end)]
            done = positions[end]
        text = "".join([*pieces, text[done:]])
    raise InputError("its aliases are chained too deeply")


def _positions(text: str) -> list[int]:
    """Where each character of the text with plain spacing, and its end, stand in the text."""
    starts = (match.start() for match in re.finditer(r"\r\n|.", text, re.DOTALL))
    return [*(i for i in starts if text[i].isascii() or plain_spacing(text[i])), len(text)]


class _Editor(Composer):
    """Composes a document, and notes where each item stands."""

    def __init__(self, text: str) -> None:
        super().__init__(text, Origin("", text.split("\n")))
        self._text = text
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text)), len(text)]
        self._spans: dict[Item, _Span] = {}
        self._children: list[_Span] = []

    def edits(self, item: Item, wanted: Tree) -> Iterator[_Edit]:
        if (found := tree_of(item)) == wanted:
            return
        start, end, is_alias, _, children = self._spans[item]
        if (
            is_alias
            and isinstance(found, dict)
            and isinstance(wanted, dict)
            and {*found} <= {*wanted}
        ):
            own = {key: value for key, value in wanted.items() if found.get(key) != value}
            yield _Edit(start, end, f"{{<<: {self._text[start:end]}, {flow(own)[1:]}", True)
        elif is_alias:
            yield _Edit(start, end, flow(wanted), True)
        elif isinstance(item, Table) and isinstance(wanted, dict) and children:
            yield from self._in_table(item, wanted)
        elif isinstance(item, Listing) and isinstance(wanted, list):
            for value, new in zip(item.items, wanted, strict=True):
                yield from self.edits(value, new)
        else:
            properties = _PROPERTIES.match(self._text, start, end)
            quote = item.style if isinstance(item, Scalar) else ""
            new = " " * (start == end) + flow(wanted, quote)
            yield _Edit(properties.end() if properties else start, end, new)

    def first_links(self, edits: list[_Edit]) -> list[_Edit]:
        """The edits up to the first that an anchor may pass on to later aliases."""
        last = next((i for i, e in enumerate(edits) if self._is_anchored(e.start)), len(edits))
        return edits[: last + 1]

    def _is_anchored(self, position: int) -> bool:
        spans = (self._spans[item] for item, _ in self._anchors.values())
        return any(span.start <= position <= span.end for span in spans)

    def _in_table(self, table: Table, wanted: dict[str, Tree]) -> Iterator[_Edit]:
        start, end, *_, children = self._spans[table]
        own = {
            k: v for k, (name, v) in table.entries.items() if start <= self._spans[name].start < end
        }
        if table.entries.keys() - wanted.keys():
            # A key that was added to an anchor came in through `<<`, and is not wanted here.
            keys = [self._text[span.start : span.end] for span in children]
            merged, kept = children[keys.index("<<") + 1], table.entries.keys() - own.keys()
            yield _Edit(*merged[:2], flow({k: v for k, v in wanted.items() if k in kept}), True)
            return
        for key, new in wanted.items():
            value = table.entries[key][1] if key in table.entries else None
            if key in own:
                yield from self.edits(own[key], new)
            elif value is None or tree_of(value) != new:
                yield self._added(table, key, new)._replace(unlinks=value is not None)

    def _added(self, table: Table, key: str, value: Tree) -> _Edit:
        """A new `nominal` comes first in its mapping, and any other key last."""
        *_, is_flow, children = self._spans[table]
        entry = f"{flow(key)}: {flow(value)}"
        first, last = children[0].start, children[-1].end
        column = first - self._text.rfind("\n", 0, first) - 1
        gap = ", " if is_flow else "\n" + " " * column
        if key == "nominal" and not self._text.startswith("<<", first):
            return _Edit(first, first, entry + gap)
        if not is_flow:
            last = (self._text + "\n").index("\n", last)
        if not is_flow and isinstance(value, dict) and key == "parameters":
            lines = (f"{gap}  {flow(name)}: {flow(inner)}" for name, inner in value.items())
            entry = f"{key}:{''.join(lines)}"
        return _Edit(last, last, gap + entry)

    def _take(self) -> Any:
        self._taken = super()._take()
        return self._taken

    def _item(self, depth: int, in_flow: bool) -> Item:
        event, siblings, self._children = self._event, self._children, []
        item = super()._item(depth, in_flow)
        if is_alias := isinstance(event, yaml.AliasEvent):
            item = replace(item)
        start, end = self._position(event.start_mark), self._position(self._taken.end_mark)
        is_flow = bool(getattr(event, "flow_style", False))
        if self._children and not is_flow:
            end = self._children[-1].end  # The parser ends a block where the next thing starts.
        elif isinstance(item, Scalar):
            end = start + len(self._text[start:end].rstrip())
        self._spans[item] = _Span(start, end, is_alias, is_flow, self._children)
        self._children = siblings
        siblings.append(self._spans[item])
        return item

    def _position(self, mark: Any) -> int:
        return int(self._line_starts[mark.line] + mark.column)


def flow(tree: Tree, quote: str = "") -> str:
    """The tree as YAML on one line. A scalar has this quote, or else the one that it needs."""
    if isinstance(tree, dict):
        return "{" + ", ".join(f"{flow(key)}: {flow(value)}" for key, value in tree.items()) + "}"
    if isinstance(tree, list):
        return "[" + ", ".join(map(flow, tree)) + "]"
    if quote == "'":
        return "'" + tree.replace("'", "''") + "'"
    return tree if quote != '"' and _PLAIN.fullmatch(tree) else json.dumps(tree, ensure_ascii=False)
