"""Numbers as text. Rounding never makes a design look better than it is."""

import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from cutmap_cli.expressions.units import takes_prefixes
from cutmap_cli.problem.parameter import Band

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "u", -3: "m", 3: "k", 6: "M", 9: "G", 12: "T"}
_CLEAN_DIGITS = 13
"""Enough for any tolerance, and few enough to hide the rounding of a product."""


def exact(value: float) -> str:
    """The shortest text that reads back as this very number."""
    return rounded(value, 17)


def rounded(value: float, digits: int = 4, rounding: str = ROUND_HALF_EVEN) -> str:
    """Significant digits, so that only zero is shown as 0. Exponents are multiples of three."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else str(float(value))
    if value == 0:
        return "0"
    number = _decimal(value, digits, rounding)
    if -4 <= number.adjusted() < 6:
        return f"{number:f}"
    power = number.adjusted() // 3 * 3
    return f"{number.scaleb(-power):f}e{power}"


def quantity(value: float, unit: str, digits: int = 4, rounding: str = ROUND_HALF_EVEN) -> str:
    """A value with its unit, and with an SI prefix if the unit takes one: `20.38 nF`."""
    if not math.isfinite(value):
        return rounded(value)
    number = _decimal(value, digits, rounding)
    power = number.adjusted() // 3 * 3
    is_long_time = unit == "s" and power > 0
    if value and power in _PREFIXES and not is_long_time and takes_prefixes(unit):
        return f"{number.scaleb(-power):f} {_PREFIXES[power].replace('u', 'µ')}{unit}"
    return f"{rounded(value, digits, rounding)}{'' if unit in ('', '°') else ' '}{unit}"


def stated(value: float, unit: str, digits: int = 17) -> str:
    """A parameter's value as a file would give it, by default with every digit: `100 kΩ`, `47n`."""
    return quantity(value, unit, digits) if unit or abs(value) >= 1e-4 else compact(value, digits)


def outward(low: float, high: float, unit: str, digits: int = 6) -> tuple[str, str]:
    """The ends of a range, rounded away from each other."""
    low, high = (float(f"{end:.{_CLEAN_DIGITS}g}") for end in (low, high))
    return quantity(low, unit, digits, ROUND_FLOOR), quantity(high, unit, digits, ROUND_CEILING)


def at_least(value: float, digits: int = 4, unit: str = "") -> str:
    """A lower bound, rounded down."""
    return quantity(value, unit, digits, ROUND_FLOOR)


def compact(value: float, digits: int = 4) -> str:
    """A number for a narrow column, with an SI prefix where that is shorter."""
    if not math.isfinite(value) or value == 0:
        return rounded(value)
    number = _decimal(value, digits, ROUND_HALF_EVEN)
    power = number.adjusted() // 3 * 3
    if -2 <= number.adjusted() < 4 or power not in _PREFIXES:
        return rounded(value, digits)
    return f"{number.scaleb(-power):f}{_PREFIXES[power]}"


def percent(share: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A share, with as many decimals as it takes to tell it from 100 % and from 0."""
    if share in (0, 1):
        return f"{share:.0%}".replace("%", " %")
    places = max(2, -math.floor(math.log10(min(share, 1 - share))) - 1)
    number = Decimal(repr(float(share))) * 100
    return f"{number.quantize(Decimal(1).scaleb(-places), rounding):f} %"


def percent_range(low: float, high: float) -> str:
    """Confidence limits, rounded outward."""
    return f"{percent(low, ROUND_FLOOR)} to {percent(high, ROUND_CEILING)}"


def percent_at_least(share: float) -> str:
    return percent(share, ROUND_FLOOR)


def band(deviations: Band, unit: str = "") -> str:
    """A tolerance or a tuning range, as on a drawing."""
    factor, unit = (100, "%") if deviations.relative else (1, unit)
    lower, upper = (
        stated(end * factor, unit, _digits_of(end * factor)).partition(" ")
        for end in (deviations.lower, deviations.upper)
    )
    if lower[0] == upper[0] == "0":
        return ""
    if "".join(lower) == "-" + "".join(upper):
        return "±" + "".join(upper)
    ends = [lower[0] if lower[2] == upper[2] or lower[0] == "0" else "".join(lower), "".join(upper)]
    signed = (end if end[0] == "-" or end.split()[0] == "0" else f"+{end}" for end in ends)
    return " / ".join(signed)


def assignments(
    values: Mapping[str, float],
    digits: int = 6,
    most: int = 12,
    units: Mapping[str, str] | None = None,
) -> str:
    """The first few values, as `name=value`."""
    shown = [
        f"{name}={quantity(values[name], (units or {}).get(name, ''), digits)}"
        for name in list(values)[:most]
    ]
    return ", ".join(shown + ([f"and {len(values) - most:,} more"] if len(values) > most else []))


def listed(names: Sequence[str], most: int = 10) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def shortened(text: str, most: int = 160) -> str:
    half = most // 2 - 1
    return text if len(text) <= most else f"{text[:half]}…{text[-half:]}"


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith("x") else "s"
    return f"{count:,} {noun}{ending}"


def _digits_of(deviation: float) -> int:
    """All that someone wrote or chose. One that does not end, such as a quantile, gets six."""
    ends = float(f"{deviation:.{_CLEAN_DIGITS}g}") == float(f"{deviation:.{_CLEAN_DIGITS - 3}g}")
    return _CLEAN_DIGITS if ends else 6


def _decimal(value: float, digits: int, rounding: str) -> Decimal:
    return Decimal(repr(float(value))).normalize(Context(prec=digits, rounding=rounding))
