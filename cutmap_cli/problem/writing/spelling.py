"""A new value, written in the way that the old one was."""

import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import DIGITS
from cutmap_cli.expressions.units import PREFIXES
from cutmap_cli.problem.parameter import decimal

Read = Callable[[str], float]
"""What the problem reader makes of a text."""

_NUMBER = re.compile(rf"[-+−–]?{DIGITS}")
_LETTER_AS_POINT = re.compile(r"(-?[0-9]+)([pnuµμmkKMGRV])([0-9]+)(\D*)")
_THOUSANDS = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "Meg", 9: "G"}
_LONGEST_PLAIN = 6
"""Zeros before or after the digits, beyond which a power of ten is easier to read."""


def respelled(old: str, value: float, read: Read, *, ulps: int = 0) -> str:
    """The value with the prefix, unit, exponent and decimals of `old`, or else as a plain number.

    It has the fewest digits that `read` takes to within so many units in the last place.
    """

    def is_right(text: str) -> bool:
        try:
            return abs(read(text) - value) <= ulps * math.ulp(value)
        except InputError:
            return False

    if is_right(old):
        return old
    return next(filter(is_right, _spellings(old, value, read)), plain(value))


def plain(value: float) -> str:
    number = decimal(value + 0.0).normalize()
    return f"{number:f}" if abs(number.adjusted()) <= _LONGEST_PLAIN else _with_exponent(number)


def _spellings(old: str, value: float, read: Read) -> Iterator[str]:
    """From the nearest in style to the farthest."""
    if pointed := _LETTER_AS_POINT.fullmatch(old):
        for text in _spellings("{0}.{2}{1}{3}".format(*pointed.groups()), value, read):
            yield re.sub(r"^(-?[0-9]+)\.([0-9]+)([^\d.])(?!eg)", r"\1\3\2", text)
            yield text
    elif number := _NUMBER.search(old):
        before, after = old[: number.start()], old[number.end() :]
        for size in _sizes(value, lambda digits: read(before + digits + after)):
            if after in PREFIXES and size and not 1 <= abs(size) < 1000:
                whole = size * PREFIXES[after]
                power = whole.adjusted() // 3 * 3
                if power in _THOUSANDS:
                    yield f"{before}{whole.scaleb(-power).normalize():f}{_THOUSANDS[power]}"
            yield before + _like(number[0], size) + after


def _sizes(value: float, read: Read) -> Iterator[Decimal]:
    """Ever more digits of the number that gives this value. The reading is linear in it."""
    try:
        one, two = decimal(read("1.0")), decimal(read("2.0"))
    except InputError:
        return
    if one != two:
        exact = (decimal(value) - (2 * one - two)) / (two - one)
        yield from (Decimal(f"{exact:.{digits}e}").normalize() + 0 for digits in range(18))


def _like(old: str, size: Decimal) -> str:
    sign = "+" if old[0] == "+" and size > 0 else ""
    if exponent := re.search(r"[eE]", old):
        return sign + _with_exponent(size).replace("e", exponent[0])
    if abs(size.adjusted()) > _LONGEST_PLAIN and size:
        return sign + _with_exponent(size)
    kept = len(old.partition(".")[2]) if old.endswith("0") else 0
    return f"{sign}{size:.{max(kept, len(f'{size.normalize():f}'.partition('.')[2]))}f}"


def _with_exponent(number: Decimal) -> str:
    """The exponent is a multiple of three."""
    power = number.adjusted() // 3 * 3 if number else 0
    return f"{number.scaleb(-power).normalize():f}e{power}"
