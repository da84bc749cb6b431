"""The errors that reach a user as a message, never as a traceback."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Place:
    """A position in an input. Lines and columns count from 1, and are 0 where unknown."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    """The line itself."""

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])


class CutmapError(Exception):
    """A failure with a cause and, where they are known, a place and a mend."""

    def __init__(self, message: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(message, place, hint)
        self.message = message
        self.place = place
        self.hint = hint

    def __str__(self) -> str:
        text = f"{self.place}: {self.message}" if self.place else self.message
        return f"{text} ({self.hint})" if self.hint else text


class InputError(CutmapError):
    """A file or an option that cannot be used as it is."""


class ModelError(CutmapError):
    """A model that cannot be run at all."""


class LimitReached(Exception):
    """The evaluations or the time ran out. A study catches this and returns what it has."""
