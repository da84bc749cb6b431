"""An error as a compiler shows one: the place, the line with a caret, and the mend."""

from collections.abc import Iterator

from cutmap_cli.errors import CutmapError, Place
from cutmap_cli.render.blocks import Text
from cutmap_cli.render.layout import Layout, width_of

_INDENT = "    "


def error_lines(error: CutmapError, layout: Layout) -> Iterator[Text]:
    """Lines that are not wrapped, so that editors and searches find them whole."""
    first, *rest = error.message.splitlines() or [""]
    place = error.place
    yield Text(layout.clean(f"{place}: error: {first}" if place else f"error: {first}"), "bad")
    yield from (Text(_INDENT + layout.clean(line)) for line in rest)
    if place and place.text.strip():
        yield from _excerpt(place, layout)
    if error.hint:
        yield Text(layout.clean(f"hint: {error.hint}"))


def _excerpt(place: Place, layout: Layout) -> Iterator[Text]:
    """The line, or the stretch of a long one that holds the column."""
    text, column = place.text.rstrip(), max(0, place.column - 1)
    room = max(20, layout.width - len(_INDENT) - 6)
    start = max(0, min(column - room // 2, len(text) - room))
    before = layout.clean(("..." if start else "") + text[start:column])
    after = layout.clean(text[column : start + room] + ("..." if start + room < len(text) else ""))
    yield Text(_INDENT + before + after)
    if place.column:
        yield Text(_INDENT + " " * width_of(before) + "^", "bad")
