"""Numbers as engineers write them: `1e-9`, `1_000`, `4.7k`, `4k7`, `10 MHz`, `5 %`.

Scaling is done in decimal, so that `4.7k` is the same float as `4700`. The errors raised here
have no place: the caller knows it.
"""

import math
import re
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.units import (
    PREFIXES,
    Unit,
    find_any_unit,
    find_unit,
    nearest_unit,
    standard_spelling,
)
from cutmap_cli.expressions.wording import quoted

DIGITS = r"(?:[0-9]+(?:_[0-9]+)*(?:\.(?:[0-9]+(?:_[0-9]+)*)?)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
"""The pattern of a number without its sign and its suffix."""

_LETTER_AS_POINT = pattern(r"([pnuμmkKMGRV])([0-9]+) ?([^\W\d]*)")
_CONTEXT = Context(prec=40, traps=[])
_LONGEST = Context(prec=400, traps=[])
_SPICE_CAPITALS = {"P": "p", "N": "n", "U": "u"}
_ALSO_UNITS = {"K": ("kilo", "kelvin"), "T": ("tera", "tesla"), "m": ("milli", "metres")}


class Numeral(NamedTuple):
    """A number and what follows it, not yet interpreted."""

    text: str
    digits: str
    suffix: str = ""
    spaced: bool = False
    """Whether a space stands before the suffix."""
    pointed: bool = False
    """Whether the suffix stands for the decimal point, as in `4k7`."""

    @staticmethod
    def of(digits: str, tail: str) -> "Numeral":
        text, suffix = digits + tail, standard_spelling(tail.strip())
        digits = digits.replace("_", "").replace("−", "-")
        spaced = tail[:1].isspace()
        point = suffix and not spaced and _LETTER_AS_POINT.fullmatch(suffix)
        if point and digits.lstrip("+-").isdigit():
            return Numeral(text, f"{digits}.{point[2]}", point[1] + point[3], pointed=True)
        return Numeral(text, digits, suffix, spaced)

    def split(self) -> tuple[str, str]:
        """The leading number and the rest, as they were written."""
        number = re.match(rf"[-+]?{DIGITS}", self.text) if self.suffix else None
        return (number[0], self.text[number.end() :].strip()) if number else (self.text, "")

    @property
    def is_zero(self) -> bool:
        return not self.digits.lower().partition("e")[0].strip("+-0.")

    def times(self, scale: Decimal, per: Decimal = Decimal(1)) -> float:
        """The number, scaled, and rounded once."""
        scaled = _CONTEXT.multiply(_CONTEXT.create_decimal(self.digits), scale)
        value = float(_CONTEXT.divide(scaled, per)) + 0.0
        if not math.isfinite(value) or (value == 0 and not self.is_zero):
            size = "large" if value else "small"
            raise InputError(f"{quoted(self.text)} is too {size} for a floating-point number")
        return value

    def exact(self, scale: Decimal | Fraction = Fraction(1)) -> Fraction:
        """The number, scaled, and not rounded. It must be within the range of doubles."""
        self.times(_CONTEXT.divide(*scale.as_integer_ratio()))
        if self.is_zero:
            return Fraction(0)
        number = Fraction(_LONGEST.create_decimal(self.digits))
        return number if scale == 1 else number * Fraction(scale)


def read_suffix(numeral: Numeral, base: str = "", *, spice: bool = False) -> Unit:
    """What a numeral's suffix stands for, where a value in the unit `base` is expected."""
    suffix = numeral.suffix
    if not suffix:
        return Unit()
    if spice:
        suffix = _as_spice_reads_it(numeral, base)
    unit = find_any_unit(suffix)
    if numeral.pointed and base == "m":
        hint = (
            "give the size and its deviations, as in `{nominal: 20, tolerance: [+0.008, +0.021]}`"
        )
        raise InputError(f"{quoted(numeral.text)} looks like an ISO fit", hint=hint)
    if suffix in PREFIXES and (unit is None or _is_prefix(numeral, base)):
        return Unit("", PREFIXES[suffix], suffix, Fraction(PREFIXES[suffix]))
    if unit is None:
        hint = "the prefixes are f, p, n, u, m, k, M, Meg, G and T; write a product with `*`"
        if len(suffix) > 1 and (nearest := nearest_unit(suffix)).endswith("?"):
            hint = f"{nearest} If not, write a product with `*`"
        if re.fullmatch(r"[A-Za-z]{1,2}[0-9]{1,2}", suffix) and not numeral.is_zero:
            hint = "for an ISO fit, give its deviations, as in `tolerance: [0, +0.021]`"
        raise InputError(f"{quoted(suffix)} is not a known prefix or unit", hint=hint)
    return unit


def _is_prefix(numeral: Numeral, base: str) -> bool:
    """Decide for a letter that is both a prefix and a unit."""
    letter = numeral.suffix
    if numeral.is_zero or numeral.pointed:
        return numeral.pointed
    expected = base == letter or (letter == "K" and base in ("°C", "°F"))
    if base and not expected:
        return True
    if letter == "m" and expected == numeral.spaced:
        return not expected
    if letter != "m" and expected:
        return False
    prefix, unit = _ALSO_UNITS[letter]
    scaled = f"{numeral.digits}mm" if expected else f"{numeral.times(PREFIXES[letter]):.15g}"
    raise InputError(
        f"{quoted(numeral.text)} could mean {numeral.digits} {prefix} or {numeral.digits} {unit}",
        hint=f"write `{scaled}` or `{numeral.digits}{' m' if expected else ''}`"
        + f"; in a formula of format 2, `{numeral.digits} {letter}` has the unit" * (not expected),
    )


def _as_spice_reads_it(numeral: Numeral, base: str) -> str:
    """The suffix in standard letter case. SPICE ignores case, so M is milli and F femto there."""
    suffix, digits = numeral.suffix, numeral.digits
    first, rest = suffix[0], suffix[1:]
    unit = find_unit(suffix)
    if suffix == "M" or (unit and unit.prefix == "M" and unit.base not in ("Hz", "Ω")):
        raise InputError(
            f"{quoted(numeral.text)} is mega in SI, but milli in SPICE",
            hint=f"write `{digits}Meg{rest}` or `{digits}m{rest}`",
        )
    if suffix == "F" and not base:
        raise InputError(
            f"{quoted(numeral.text)} is farads in SI, but femto in SPICE",
            hint=f"write `{digits}` or `{digits}f`",
        )
    if suffix == "K" and base not in ("K", "°C"):
        return "k"
    if first in _SPICE_CAPITALS and (unit is None or (not rest and unit.base != base)):
        return _SPICE_CAPITALS[first] + rest
    return suffix
