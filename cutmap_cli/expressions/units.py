"""The prefixes and units that may follow a number."""

import math
import re
from collections import Counter
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

_ONE = Decimal(1)


class Unit(NamedTuple):
    """`scale` times a base unit. A prefix on its own has no base."""

    base: str = ""
    scale: Decimal = _ONE
    prefix: str = ""


_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3}
_EXPONENTS |= {"M": 6, "Meg": 6, "meg": 6, "MEG": 6, "G": 9, "T": 12}
PREFIXES = {prefix: Decimal(10) ** exponent for prefix, exponent in _EXPONENTS.items()}

SHARE = "%"
"""The base of per cent and its like: a pure number."""
TEMPERATURES = frozenset({"K", "°C", "°F"})
ELECTRICAL = frozenset({"Ω", "F", "H", "Hz", "V", "A", "W", "S"})

_BASES = {*ELECTRICAL, "s", "m", "N", "Pa", "J", "C", "T", "K", "rad", "L", "Nm", "Wb", "mol"}
_TAKE_PREFIXES = {
    **{base: Unit(base) for base in (*_BASES, "VA", "Ah", "Wh")},
    **dict.fromkeys(("Ohm", "ohm", "Ohms", "ohms", "OHM", "R"), Unit("Ω")),
    "g": Unit("kg", Decimal("0.001")),
    "l": Unit("L"),
    "bar": Unit("Pa", Decimal(100_000)),
    "sec": Unit("s"),
}
_WHOLE = {
    **{name: Unit(name) for name in ("dB", "dBm", "dBV", "dBc", "rpm", "°C", "°F")},
    **{prefix + "f": Unit("F", PREFIXES[prefix], prefix) for prefix in "pnuμ"},
    **dict.fromkeys(("deg", "degree", "degrees", "°"), Unit("rad", Decimal(math.pi) / 180)),
    **dict.fromkeys(("in", "inch", "inches"), Unit("m", Decimal("0.0254"))),
    **dict.fromkeys(("mil", "thou"), Unit("m", Decimal("0.0000254"))),
    "%": Unit(SHARE, Decimal("0.01")),
    "ppm": Unit(SHARE, Decimal("1e-6")),
    "ppb": Unit(SHARE, Decimal("1e-9")),
    "cm": Unit("m", Decimal("0.01"), "c"),
    "ft": Unit("m", Decimal("0.3048")),
    **dict.fromkeys(("micron", "microns"), Unit("m", PREFIXES["u"], "u")),
    "lbf": Unit("N", Decimal("4.4482216152605")),
    "hPa": Unit("Pa", Decimal(100), "h"),
    "atm": Unit("Pa", Decimal(101_325)),
    "ksi": Unit("Pa", Decimal("6894757.293168361")),
    "psi": Unit("Pa", Decimal("6894.757293168361")),
    "min": Unit("s", Decimal(60)),
    "h": Unit("s", Decimal(3600)),
    "hz": Unit("Hz"),
    "khz": Unit("Hz", PREFIXES["k"], "k"),
    "db": Unit("dB"),
    "degC": Unit("°C"),
    "degF": Unit("°F"),
}
_LOOKALIKES = str.maketrans(
    {"\u00b5": "\u03bc", "\u2126": "\u03a9", "\u212a": "K", "\u00ba": "°", "℃": "°C", "℉": "°F"}
)
_FACTOR = re.compile(r"(.+?)(?:\^?([234])|\^?(-[1-4]))?")
_POWERS = str.maketrans({"²": "2", "³": "3", "⁴": "4", "(": "", ")": ""})
_LONGEST_PRODUCT = 40
_NAMED_PRODUCTS = {"N/m^2": "Pa", "N*m": "Nm", "J/s": "W"}
_KINDS = (
    {"dB", "dBc", "dBm"},
    {"dB", "dBc", "dBV"},
    {"J", "Nm"},
    {"W", "VA"},
    {"Hz", "1/s"},
    {"Ω", "V/A"},
    {"S", "A/V"},
    {"C", "°C"},
)


def same_kind(first: Unit, second: Unit) -> bool:
    """Whether values in their base units can be added as they are."""
    bases = {first.base, second.base}
    return len(bases) == 1 or any(bases <= kind for kind in _KINDS)


def standard_spelling(text: str) -> str:
    """The text with one code point for each symbol that Unicode has twice."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


@lru_cache(maxsize=256)
def find_unit(text: str) -> Unit | None:
    """The unit that this text names, if it is a known one."""
    text = standard_spelling(text)
    if found := _WHOLE.get(text) or _TAKE_PREFIXES.get(text):
        return found
    for prefix, scale in PREFIXES.items():
        if text.startswith(prefix) and (unit := _TAKE_PREFIXES.get(text[len(prefix) :])):
            return Unit(unit.base, unit.scale * scale, prefix)
    return None


@lru_cache(maxsize=256)
def find_any_unit(text: str) -> Unit | None:
    """A known unit, or a product of some such as `kN/m`, `mm^2` or `W/(m²·K)`."""
    if (simple := find_unit(text)) or len(text) > _LONGEST_PRODUCT:
        return simple
    above, _, below = text.replace("**", "^").translate(_POWERS).partition("/")
    scale, exponents = _ONE, Counter[str]()
    for sign, side in ((1, "" if above == "1" else above), (-1, below)):
        for word in re.findall(r"[^/*·⋅. ]+", side):
            match = _FACTOR.fullmatch(word)
            if match is None or (unit := find_unit(match[1])) is None:
                return None
            exponent = sign * int(match[2] or match[3] or 1)
            scale *= unit.scale**exponent
            exponents["K" if unit.base == "°C" else unit.base] += exponent
    del exponents[SHARE]
    if not any(exponents.values()):
        return Unit(SHARE, scale) if below else None
    factors = [(n > 0, f"{b}^{abs(n)}".removesuffix("^1")) for b, n in exponents.items() if n]
    above = "*".join(sorted(factor for is_above, factor in factors if is_above)) or "1"
    base = "/".join([above, *sorted(factor for is_above, factor in factors if not is_above)])
    return Unit(_NAMED_PRODUCTS.get(base, base), scale)
