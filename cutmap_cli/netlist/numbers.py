"""Numbers as SPICE writes them: M is milli, and letters after the prefix mean nothing."""

import re
from decimal import Decimal

_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0}
_EXPONENTS |= {"m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
SCALES = {prefix: Decimal(10) ** power for prefix, power in _EXPONENTS.items()}
SCALES["mil"] = Decimal("25.4e-6")

_AS_WRITTEN = {"meg": "Meg", "g": "G"}
_PREFIX = "|".join(sorted(SCALES, key=len, reverse=True))
UNSIGNED = rf"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{{1,4}})?)({_PREFIX})[a-z]*"
"""The pattern of a number in lower case, with a group for its digits and one for its prefix."""
_NUMBER = re.compile(rf"([-+]?){UNSIGNED}", re.I | re.A)


def number(text: str) -> float | None:
    """The value of a plain number, which may stand in braces or quotes."""
    match = _NUMBER.fullmatch(text.strip("{}' "))
    return float(Decimal(match[1] + match[2]) * SCALES[match[3].lower()]) if match else None


def written(value: float) -> str:
    """A value to 15 digits, with the prefix that an engineer would give it."""
    exact = Decimal(f"{value:.15g}")
    power = exact.adjusted() // 3 * 3 if exact and not 0.1 <= abs(value) < 1 else 0
    prefix = next((prefix for prefix, own in _EXPONENTS.items() if own == power), None)
    if prefix is None or prefix == "t":
        return f"{value:.15g}"
    return f"{exact.scaleb(-power).normalize():f}{_AS_WRITTEN.get(prefix, prefix)}"
