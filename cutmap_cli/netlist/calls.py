"""Calls of functions in a card's text, and which of them draw a random value."""

import re
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

_CALL = re.compile(r"(?<![\w.])([^\W\d]\w*)\s*\(")
_RANDOM = {
    **dict.fromkeys([("agauss", 2), ("agauss", 3)], (False, True)),
    **dict.fromkeys([("gauss", 2), ("gauss", 3)], (True, True)),
    **dict.fromkeys([("aunif", 2), ("limit", 2), ("flat", 1)], (False, False)),
    **dict.fromkeys([("unif", 2), ("mc", 2), ("wc", 2), ("wc", 3)], (True, False)),
    ("gauss", 1): (False, True),
}
"""By name and number of arguments: whether the spread is a share, and whether it is normal."""
RANDOM_NAMES = frozenset(name for name, _ in _RANDOM)
MAY_DRAW = re.compile(rf"\b(?:{'|'.join(sorted(RANDOM_NAMES))})\s*\(", re.I)


class CallSite(NamedTuple):
    name: str
    arguments: tuple[str, ...]
    start: int
    end: int

    def replaced(self, text: str, new: str) -> str:
        return text[: self.start] + new + text[self.end :]


class Draw(NamedTuple):
    """A call of a random function, with the text of each of its arguments."""

    call: CallSite
    nominal: str
    spread: str
    relative: bool
    sigmas: str
    """How many standard deviations the spread is. It is empty for a uniform distribution."""


def is_random(name: str, arguments: int) -> bool:
    return (name, arguments) in _RANDOM


def calls(text: str, names: Collection[str]) -> Iterator[CallSite]:
    """The calls of these functions, from left to right, also those inside others."""
    for match in _CALL.finditer(text):
        if match[1].lower() in names and (call := _call(text, match)):
            yield call


def draws(text: str, own: Collection[str] = ()) -> list[Draw]:
    """The random calls in a text. A function that the netlist defines, in `own`, is not one."""
    found = []
    for call in calls(text, RANDOM_NAMES):
        if call.name not in own and (kind := _RANDOM.get((call.name, len(call.arguments)))):
            given = ("0", *call.arguments) if len(call.arguments) == 1 else call.arguments
            sigmas = [*given, "1"][2] if kind[1] else ""
            found.append(Draw(call, given[0], given[1], kind[0], sigmas))
    return found


def with_calls(text: str, names: Collection[str], new: Callable[[CallSite], str | None]) -> str:
    """The text with each call of these functions replaced, unless `new` gives None for it."""
    for start in reversed([call.start for call in calls(text, names)]):
        match = _CALL.match(text, start)
        call = _call(text, match) if match else None
        if call and (replacement := new(call)) is not None:
            text = call.replaced(text, replacement)
    return text


def bracketed(expression: str) -> str:
    """An expression as a part of another."""
    bare = expression.strip().translate(str.maketrans("{}", "()", "'\""))
    bare = bare[1:-1] if re.fullmatch(r"\{[^{}]*\}", expression.strip()) else bare
    return bare if re.fullmatch(r"[\w.]+", bare) else f"({bare})"


def _call(text: str, opening: re.Match[str]) -> CallSite | None:
    depth, cuts = 0, [opening.end() - 1]
    for at in range(opening.end(), len(text)):
        if depth == 0 and text[at] in ",)":
            cuts.append(at)
            if text[at] == ")":
                given = [text[a + 1 : b].strip() for a, b in pairwise(cuts)]
                return CallSite(
                    opening[1].lower(), tuple(filter(None, given)), opening.start(), at + 1
                )
        depth += (text[at] == "(") - (text[at] == ")")
    return None
