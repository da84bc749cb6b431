"""YAML text to a document.

It is built from the parser's events: nothing is constructed from a tag, no scalar is guessed
to be a number or a boolean, and nesting and aliases are limited before they cost anything.
"""

import operator
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Origin, Scalar, Table

MOST_DEPTH = 32
MOST_ITEMS = 500_000
"""Keys and values, with every alias counted in full."""
MOST_CHARACTERS = 8 << 20
MOST_OPERATORS = 1_500_000
"""Counted in the text, so that too many are refused before any is parsed."""

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HARMLESS_TAGS = {None} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")
}
_OPERATOR = re.compile("[-+*/^(,−–×·⋅÷²³]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def compose(text: str, name: str, *, is_override: bool = False) -> Item:
    origin = Origin(name, text.split("\n"), is_override)
    if found := _UNPRINTABLE.search(text):
        before = text[: found.start()]
        place = origin.place(before.count("\n"), len(before.rpartition("\n")[2]))
        shown = _UNPRINTABLE.sub("?", place.text)
        place = Place(place.file, place.line, place.column, shown)
        raise InputError(f"the control character U+{ord(found[0]):04X} is not allowed", place)
    try:
        return Composer(text, origin).document()
    except yaml.MarkedYAMLError as error:
        raise _explained(error, origin) from None


class Composer:
    """Builds the items of one text."""

    def __init__(self, text: str, origin: Origin) -> None:
        self._origin = origin
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._event: Any = next(self._events)
        self._anchors: dict[str, tuple[Item, tuple[int, ...]]] = {}
        self._size = 0, 0, 0
        """The items, characters and operators so far."""

    def document(self) -> Item:
        found: Item = Scalar(self._origin, 0, 0, "")
        self._take()
        while isinstance(self._take(), yaml.DocumentStartEvent):
            item = self._item(0, False)
            if not (item.is_null or found.is_null):
                raise item.error("a second YAML document starts here", "remove the `---`")
            found = found if item.is_null else item
            self._take()
        return found

    def _take(self) -> Any:
        taken, self._event = self._event, next(self._events, None)
        return taken

    def _item(self, depth: int, in_flow: bool) -> Item:
        event = self._take()
        at = self._origin, event.start_mark.line, event.start_mark.column
        before = self._size
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(str(event.anchor), Item(*at))
        if event.tag not in _HARMLESS_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            hint = "" if tag.startswith("!!") else "an expression has no `!`; write `flag <= 0`"
            raise Item(*at).error(f"YAML tags such as {quoted(tag)} are not allowed", hint)
        item: Item
        if isinstance(event, yaml.ScalarEvent):
            item = Scalar(*at, event.value, event.style or "")
            if in_flow and not event.style:
                self._rejoin(item)
            self._count(item, 1, len(item.text), len(_OPERATOR.findall(item.text)))
        elif depth == MOST_DEPTH:
            raise Item(*at).error(f"lists and mappings may be nested at most {MOST_DEPTH} deep")
        else:
            children = []
            while not isinstance(self._event, yaml.CollectionEndEvent):
                children.append(self._item(depth + 1, bool(event.flow_style)))
            self._take()
            is_list = isinstance(event, yaml.SequenceStartEvent)
            item = _listing(Item(*at), children) if is_list else _table(Item(*at), children)
            self._count(item, 1)
        if event.anchor:
            self._anchors[event.anchor] = item, tuple(map(operator.sub, self._size, before))
        return item

    def _aliased(self, anchor: str, at: Item) -> Item:
        if anchor not in self._anchors:
            hint = "an anchor must be complete before its alias; quote text that starts with `*`"
            raise at.error(f"there is no anchor {quoted('&' + anchor)}", hint)
        item, size = self._anchors[anchor]
        self._count(at, *size)
        return item

    def _count(self, at: Item, items: int, characters: int = 0, operators: int = 0) -> None:
        size = self._size
        self._size = size = size[0] + items, size[1] + characters, size[2] + operators
        if size[0] > MOST_ITEMS:
            limit = f"{MOST_ITEMS:,} keys and values"
        elif size[1] > MOST_CHARACTERS:
            limit = f"{MOST_CHARACTERS >> 20} MB"
        elif size[2] > MOST_OPERATORS:
            limit = f"{MOST_OPERATORS:,} operators"
        else:
            return
        aliases = "with its aliases expanded, " if self._anchors else ""
        raise at.error(f"{aliases}this file is past the limit of {limit}")

    def _rejoin(self, scalar: Scalar) -> None:
        """Inside `{}` or `[]`, YAML splits `max(a, b)` at the comma. Put it together again."""
        pieces, open_brackets = [scalar.text], _open_brackets(scalar.text)
        was_key = False
        while open_brackets > 0 and isinstance(self._event, yaml.ScalarEvent):
            piece = self._take().value
            was_key = was_key or (len(pieces) == 1 and not piece)
            self._count(scalar, 1)
            if piece:
                pieces.append(piece)
                open_brackets += _open_brackets(piece)
        event = self._event
        left_over = isinstance(event, yaml.ScalarEvent) and not (event.value or event.style)
        if len(pieces) > 1 and left_over and not was_key:
            self._take()
        scalar.text = ", ".join(pieces)


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _is_split_number(first: Item, second: Item) -> bool:
    """Whether two neighbours were written as `1,5`."""
    return (
        isinstance(first, Scalar)
        and isinstance(second, Scalar)
        and (first.line, first.column + len(first.text) + 1) == (second.line, second.column)
        and re.fullmatch(r"[-+−±/]*[0-9]+,[0-9][^.]*", f"{first.text},{second.text}") is not None
    )


def _comma_error(first: Item, second: Item) -> InputError:
    whole, rest = first.scalar("").text, second.scalar("").text
    joined = f"`{whole}{rest}`, " if re.match(r"[0-9]{3}(?![0-9])", rest) else ""
    return first.error(
        f"{quoted(f'{whole},{rest}')} could be one number or two values",
        f"write `{whole}.{rest}`, {joined}or `{whole}, {rest}` with a space",
    )


def _listing(at: Item, items: list[Item]) -> Listing:
    """`[1,2,3]` is three numbers, but `[0,5, 1,5]` was probably meant as two."""
    splits = [_is_split_number(*pair) for pair in pairwise(items)]
    if len(items) > 2 and any(splits) and not any(a and b for a, b in pairwise(splits)):
        pairs = zip(pairwise(items), splits, strict=True)
        if any(not split and _is_spaced(*pair) for pair, split in pairs):
            raise _comma_error(*items[splits.index(True) :][:2])
    return Listing(at.origin, at.line, at.column, items)


def _is_spaced(first: Item, second: Item) -> bool:
    end = first.column + len(first.text) + 1 if isinstance(first, Scalar) else 0
    return first.line == second.line and second.column > end


def _table(at: Item, children: list[Item]) -> Table:
    if len(children) % 2:
        raise at.error("a `(` in this mapping is never closed")
    table = Table(at.origin, at.line, at.column)
    merged: dict[str, tuple[Scalar, Item]] = {}
    for index in range(0, len(children), 2):
        key, value = children[index : index + 2]
        if not isinstance(key, Scalar):
            raise key.error("a key must be a single word", "quote text that starts with `[` or `{`")
        if index and value.is_null and _is_split_number(children[index - 1], key):
            raise _comma_error(children[index - 1], key)
        if key.text in table.entries:
            first = table.entries[key.text][0]
            raise key.error(f"{quoted(key.text)} is given twice", f"first on line {first.line + 1}")
        if key.text == "<<" and not key.style:
            for source in value.items if isinstance(value, Listing) else [value]:
                merged = source.table("what `<<` merges", "<<: *anchor").entries | merged
        else:
            table.entries[key.text] = key, value
    table.entries = merged | table.entries
    return table


def _explained(error: yaml.MarkedYAMLError, origin: Origin) -> InputError:
    """The parser's complaint, with the likely cause."""
    problem, context = error.problem or "", error.context or ""
    unclosed = "end of stream" in problem or "flow" in context or "simple key" in context
    mark = error.problem_mark
    if unclosed and error.context_mark and mark and mark.line != error.context_mark.line:
        mark = error.context_mark
    place = origin.place(mark.line, mark.column) if mark else Place(origin.name)
    text = place.text
    if re.match(r"[ -]*\t", text) or "tab character" in problem or "'\\t'" in problem:
        return InputError("YAML does not allow tabs for indentation", place, "use spaces")
    if "simple key" in context:
        hint = "a line of a mapping reads `key: value`, with a space after the colon"
    elif unclosed:
        hint = "check that its brackets and quotes are closed, and that commas part its items"
    elif re.search(r"(:|^\s*-)\s+([|>*&%@`\[\"']|- )", text):
        hint = "put the whole value in quotes"
    else:
        hint = "check the indentation, and quote any value that contains `: `"
    return InputError(f"this is not valid YAML: {problem} {context}".strip(), place, hint)
