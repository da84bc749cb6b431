"""A YAML document in which every scalar is still text, and every item knows its place."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.wording import choices, quoted

_NULLS = frozenset({"", "~", "null", "Null", "NULL"})
_NO_SUCH_KEY = {
    **dict.fromkeys(("description", "comment", "note", "label"), "write it as a `# comment`"),
    **dict.fromkeys(
        ("step", "steps", "num"), "a range covers every value; a list gives single ones"
    ),
}
_TRUTHS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@dataclass(frozen=True, eq=False)
class Origin:
    """A file, or the value of an override."""

    name: str
    lines: Sequence[str]
    is_override: bool = False

    def place(self, line: int, column: int) -> Place:
        """The place of a position that counts from 0."""
        if self.is_override:
            return Place(self.name)
        text = self.lines[line] if line < len(self.lines) else ""
        return Place(self.name, line + 1, column + 1, text)


@dataclass(eq=False, slots=True)
class Item:
    """A scalar, a list or a mapping. `what` in its methods names it for a message."""

    origin: Origin
    line: int
    column: int

    @property
    def place(self) -> Place:
        return self.origin.place(self.line, self.column)

    @property
    def is_null(self) -> bool:
        return False

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.place, hint)

    def scalar(self, what: str) -> "Scalar":
        if isinstance(self, Scalar) and not self.is_null:
            return self
        if self.is_null:
            raise self.error(f"{what} is empty")
        raise self.error(f"{what} must be a single value, not {self._kind()}")

    def table(self, what: str, example: str) -> "Table":
        if isinstance(self, Table):
            return self
        raise self.error(f"{what} must be a mapping, not {self._kind()}", f"as in `{example}`")

    def boolean(self, what: str) -> bool:
        text = self.scalar(what).text
        if text.lower() not in _TRUTHS:
            raise self.error(f"{what} must be true or false, not {quoted(text)}")
        return _TRUTHS[text.lower()]

    def choice(self, what: str, known: Collection[str]) -> str:
        """One of the known words, in any letter case."""
        text = self.scalar(what).text
        for word in known:
            if word.lower() == text.lower():
                return word
        raise self.error(f"{what} cannot be {quoted(text)}", choices(text, known))

    def _kind(self) -> str:
        if isinstance(self, Scalar):
            return "nothing" if self.is_null else quoted(self.text)
        return "a list" if isinstance(self, Listing) else "a mapping"


@dataclass(eq=False, slots=True)
class Scalar(Item):
    text: str
    style: str = ""
    """Empty if plain, or else the quote or block indicator."""

    @property
    def is_null(self) -> bool:
        return not self.style and self.text in _NULLS

    def place_at(self, offset: int) -> Place:
        """Where a character of the text stands in the file, through quotes and folded lines."""
        wanted = "".join(self.text[: offset + 1].split())
        position = 0
        for line, column, character in self._characters():
            if position < len(wanted) and character == wanted[position]:
                position += 1
                if position == len(wanted):
                    return self.origin.place(line, column + (offset >= len(self.text.rstrip())))
        return self.place

    def _characters(self) -> Iterator[tuple[int, int, str]]:
        first, start = (self.line + 1, 0) if self.style in ("|", ">") else (self.line, self.column)
        for line in range(first, len(self.origin.lines)):
            text = self.origin.lines[line]
            for column in range(start if line == first else 0, len(text)):
                yield line, column, text[column]


@dataclass(eq=False, slots=True)
class Listing(Item):
    items: list[Item] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Table(Item):
    entries: dict[str, tuple[Scalar, Item]] = field(default_factory=dict)
    """The key and the value, by the key's text."""

    def get(self, key: str) -> Item | None:
        """The value, unless it is absent or null."""
        entry = self.entries.get(key)
        return None if entry is None or entry[1].is_null else entry[1]

    def require(self, key: str, owner: str) -> Item:
        if (value := self.get(key)) is not None:
            return value
        if key in self.entries:
            raise self.entries[key][0].error(f"`{key}` is empty")
        raise self.error(f"{owner} has no `{key}`")

    def allow(self, known: Collection[str], owner: str) -> "Table":
        """This table, after a check that it has no other keys."""
        for text, (key, _) in self.entries.items():
            if text not in known:
                unspaced = text.partition(":")[0] in known
                hint = "put a space after the colon" if unspaced else _NO_SUCH_KEY.get(text)
                hint = hint or choices(text, known)
                raise key.error(f"unknown key {quoted(text)} in {owner}", hint)
        return self


@contextmanager
def placed(item: Item) -> Iterator[None]:
    """Gives this item's place to an error that has none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, error.place or item.place, error.hint) from None


def listed(item: Item) -> list[Item]:
    """The items of a list, or else the one item."""
    return item.items if isinstance(item, Listing) else [item]
