"""The name of a tolerance class, such as `H7` or `ISO 2768-m`, to its table of deviations."""

import math
import re
from decimal import Decimal
from functools import lru_cache

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.units import find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.parameter import Band, Standard
from cutmap_cli.problem.standards import iso286, iso2768

FIT = r"[A-Za-z]{1,2}[0-9]{1,2}"
_FIT = pattern(r"(?:ISO ?286(?:-[12])?[ :-]*)?([A-Za-z]{1,2}) ?([0-9]{1,2})")
_PAIR = pattern(rf"({FIT}) ?[/-] ?({FIT})")
_GENERAL = pattern(r"(?:(?:DIN|EN|BS|ISO)[ -]*)+2768(?:-1)?[ :–-]*(.*)", re.IGNORECASE)
_GENERAL_WORDS = {"fine": "f", "medium": "m", "coarse": "c", "very coarse": "v"}
_MILLIMETRE = Decimal("0.001")

_Row = tuple[int, tuple[Decimal, Decimal] | None]
"""The largest size of a step, and its deviations if it has any, all in mm."""


def names_class(text: str) -> bool:
    """Whether the text has the form of a class. It need not be one that exists."""
    return any(pattern.fullmatch(text.strip()) for pattern in (_FIT, _PAIR, _GENERAL))


def is_fit(letters: str, grade: str) -> bool:
    """Whether ISO 286 has these letters, in one letter case, and this grade."""
    one_case = letters.islower() or letters.isupper() or letters == "Js"
    return one_case and letters.lower() in iso286.LETTERS and grade in iso286.GRADES


def millimetres_in(unit: str) -> Decimal | None:
    """How many mm make this unit, if it is one of length."""
    found = find_unit(unit)
    return found.scale / _MILLIMETRE if found and found.base == "m" else None


@lru_cache(maxsize=256)
def read_class(text: str, unit: str) -> Standard:
    """The sizes and deviations of a class, in a unit of length."""
    text, scale = text.strip(), millimetres_in(unit)
    if match := _GENERAL.fullmatch(text):
        name, rows = _general(match[1])
    else:
        name, rows = _fit(text)
    if scale is None:
        raise InputError(f"{quoted(name)} is a tolerance class for lengths, not for {unit}")
    defined = [(index, top, ends) for index, (top, ends) in enumerate(rows) if ends]
    if not defined:
        raise InputError(f"ISO 286 has no class {quoted(name)}", hint="try another grade")
    if first := defined[0][0]:
        smallest = math.nextafter(float(rows[first - 1][0] / scale), math.inf)
    else:
        smallest = float(Decimal(iso2768.SMALLEST if match else iso286.SMALLEST) / scale)
    tops = {Band(float(low / scale), float(high / scale)): top for _, top, (low, high) in defined}
    return Standard(name, smallest, tuple(float(top / scale) for top in tops.values()), (*tops,))


def _general(letters: str) -> tuple[str, list[_Row]]:
    """A second letter is the class for form and position, which does not change a length."""
    letter = _GENERAL_WORDS.get(letters.lower()) or letters[:1].lower()
    is_word = letters.lower() in _GENERAL_WORDS
    if letter not in iso2768.CLASSES or not (is_word or re.fullmatch(r".[HKL]?(-E)?", letters)):
        found = f"has no class {quoted(letters)}" if letters else "needs a class"
        raise InputError(f"ISO 2768-1 {found}", hint="write `ISO 2768-f`, `-m`, `-c` or `-v`")
    sizes = iso2768.CLASSES[letter]
    ends = [(-Decimal(size), Decimal(size)) if size else None for size in sizes]
    return f"ISO 2768-{letter}", list(zip(iso2768.SIZES, ends, strict=True))


def _fit(text: str) -> tuple[str, list[_Row]]:
    match = _FIT.fullmatch(text)
    if match is None:
        message = f"{quoted(text)} is a fit of two parts"
        raise InputError(message, hint="give the hole and the shaft a parameter each")
    letters, grade = match.groups()
    if letters == "IT":
        message = f"{quoted(text)} is a grade, which does not say where the band lies"
        raise InputError(message, hint=f"write a class: `H{grade}`, `h{grade}` or `js{grade}`")
    if not is_fit(letters, grade):
        hint = "a hole has letters from A to ZC and a shaft from a to zc, with a grade up to 18"
        raise InputError(f"ISO 286 has no class {quoted(letters + grade)}", hint=hint)
    letters = letters.upper() if letters[0].isupper() else letters
    rows: list[_Row] = []
    for size in iso286.SIZES:
        ends = iso286.deviations(letters, grade, size)
        rows.append((size, ends and (ends[0] / 1000, ends[1] / 1000)))
    return letters + grade, rows
