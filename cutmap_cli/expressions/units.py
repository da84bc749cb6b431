"""The prefixes and units that may follow a number."""

import re
from collections.abc import Iterator
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from cutmap_cli.expressions import unit_table as table
from cutmap_cli.expressions.constants import exactly
from cutmap_cli.expressions.dimensions import (
    PURE,
    SI_UNITS,
    TEMPERATURE,
    Dimension,
    Exponent,
    combined,
    has,
)
from cutmap_cli.expressions.unit_table import ANGLE, INTERVAL, TURNS, ZEROS
from cutmap_cli.expressions.unit_table import SHARE as SHARE
from cutmap_cli.expressions.wording import quoted

_ONE = Fraction(1)
_CONTEXT = Context(prec=50, traps=[])
_FEW_BITS, _MOST_BITS = 100, 2000
"""A longer fraction only stands for an irrational size, as the degree's does."""


class Unit(NamedTuple):
    """`scale` times a base unit. A prefix on its own has no base."""

    base: str = ""
    scale: Decimal = Decimal(1)
    prefix: str = ""
    size: Fraction = _ONE
    """In SI units, of which not every base is one."""
    dimension: Dimension = PURE
    kind: str = ""
    base_size: Fraction = _ONE

    @property
    def zero(self) -> Fraction:
        """Where a temperature scale starts, in kelvin."""
        return ZEROS.get(self.base, Fraction(0))


_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3}
_EXPONENTS |= {"M": 6, "Meg": 6, "meg": 6, "MEG": 6, "G": 9, "T": 12}
PREFIXES = {prefix: Decimal(10) ** exponent for prefix, exponent in _EXPONENTS.items()}
ELECTRICAL = frozenset({"Ω", "F", "H", "Hz", "V", "A", "W", "S"})


def _by_spelling(multiples: table.Multiples) -> dict[str, tuple[str, Fraction | int | str]]:
    return {
        word: (base, size)
        for base, units in multiples.items()
        for words, size in units.items()
        for word in words.split()
    }


_TAKE_PREFIXES = _by_spelling(table.WITH_PREFIXES)
_WHOLE = _TAKE_PREFIXES | _by_spelling(table.WITHOUT_PREFIXES)
_LOOKALIKES = str.maketrans(
    {"\u00b5": "\u03bc", "\u2126": "\u03a9", "\u212a": "K", "\u00ba": "°", "℃": "°C", "℉": "°F"}
    | {"\u212b": "Å", "\u2206": "Δ"}
)
_POWERS = str.maketrans({"¹": "1", "²": "2", "³": "3", "⁴": "4", "⁻": "-", "−": "-"})
_LONGEST_PRODUCT = 40
_NAMED_PRODUCTS = {"N/m^2": "Pa", "N*m": "Nm", "J/s": "W"}
_POUNDS_OF_FORCE = {"lb": "lbf", "lbs": "lbf", "oz": "ozf"}


def clash(first: str, second: str) -> bool:
    """Whether no factor converts between these kinds: rad/s and Hz, or dBm and dBV."""
    if {first, second} == {ANGLE, TURNS}:
        return True
    return first != second and all(len(kind) > 2 and kind[:2] == "dB" for kind in (first, second))


def standard_spelling(text: str) -> str:
    """The text with one code point for each symbol that Unicode has twice."""
    return text if text.isascii() else text.translate(_LOOKALIKES)


def takes_prefixes(label: str) -> bool:
    """Whether a value in this unit may be printed with an SI prefix: V does, but mV does not."""
    unit = find_unit(label)
    is_symbol = len(label) <= 3 and label not in ("R", "K", "rad", "sec")
    return is_symbol and unit is not None and standard_spelling(label) in _TAKE_PREFIXES


def nearest_unit(text: str) -> str:
    """A hint for a unit that is not known."""
    from difflib import get_close_matches

    usual = "m g s A Hz N Pa J W V Ω Ohm S F H T L Nm Ah Wh bar".split()  # noqa: SIM905
    known = [prefix + unit for prefix in "Mkmunp" for unit in usual]
    known += [*_WHOLE, *table.RARELY_PREFIXED, *table.OTHER_SPELLINGS]
    text = standard_spelling(text[:_LONGEST_PRODUCT])
    word = next((w for w in re.findall(r"[^\W\d_²³⁴]+", text) if not find_any_unit(w)), text)
    close = [name for name in known if name.lower() == word.lower()]
    close = close or get_close_matches(word, known, n=1, cutoff=0.5)
    meant = " or ".join(quoted(text.replace(word, name, 1)) for name in dict.fromkeys(close))
    return f"did you mean {meant}?" if meant else "a plain number needs no unit"


def raised(size: Fraction, exponent: Exponent) -> Fraction:
    """A power of a unit's size, to 50 digits if it is irrational."""
    if (exact := exactly("pow", size, Fraction(exponent))) is not None:
        return exact
    return Fraction(_CONTEXT.power(_decimal(size), _decimal(Fraction(exponent))))


def tidied(size: Fraction) -> Fraction:
    """The size, exact again where irrational factors have cancelled."""
    bits = min(size.numerator.bit_length(), size.denominator.bit_length())
    if bits < _FEW_BITS:
        return size
    short = Fraction(Context(prec=30).divide(size.numerator, size.denominator))
    return short if abs(short / size - 1) < 1e-45 or bits > _MOST_BITS else size


@lru_cache(maxsize=256)
def find_unit(text: str) -> Unit | None:
    """The unit that this one word names, if it is a known one."""
    text = standard_spelling(text)
    text = table.OTHER_SPELLINGS.get(text, text)
    if text in _WHOLE:
        return _multiple(*_WHOLE[text])
    exponents = table.RARE_PREFIXES if text in table.RARELY_PREFIXED else _EXPONENTS
    for word, prefix in [*zip(exponents, exponents, strict=True), *table.PREFIX_WORDS.items()]:
        if text.startswith(word) and (found := _TAKE_PREFIXES.get(text[len(word) :])):
            exponent = (table.RARE_PREFIXES | _EXPONENTS)[prefix]
            return _multiple(found[0], Fraction(found[1]) * Fraction(10) ** exponent, prefix)
    return None


@lru_cache(maxsize=256)
def find_any_unit(text: str) -> Unit | None:
    """A known unit, or a product of some such as `kN/m`, `mm^2` or `W/(m²·K)`."""
    if (simple := find_unit(text)) or not 0 < len(text) <= _LONGEST_PRODUCT:
        return simple
    factors = _factors(table.OTHER_SPELLINGS.get(text, standard_spelling(text)))
    if not factors:
        return None
    scale, size, dimension, kinds = _ONE, _ONE, PURE, set()
    exponents: dict[str, Exponent] = {}
    for word, exponent in _as_meant(factors):
        # Per revolution, and revolutions per something, count whole turns.
        unit = Unit("count", kind=TURNS) if word == "rev" else find_unit(word)
        if unit is None:
            return None
        base = "K" if unit.dimension == TEMPERATURE else unit.base
        size *= raised(unit.size, exponent)
        scale *= raised(unit.size / _multiple(base, 1).size, exponent)
        dimension = combined(dimension, unit.dimension, exponent)
        exponents[base] = exponents.get(base, 0) + exponent
        kinds.add(INTERVAL if base == "K" and exponent > 0 else unit.kind)
    base = _base_of(exponents)
    kinds -= {"", SHARE} if has(dimension, "K") else {"", SHARE, INTERVAL}
    kind = SHARE if base == SHARE else kinds.pop() if len(kinds) == 1 else ""
    return Unit(base, _decimal(scale), "", tidied(size), dimension, kind, tidied(size / scale))


def _decimal(number: Fraction) -> Decimal:
    return _CONTEXT.divide(number.numerator, number.denominator)


def _multiple(base: str, times: Fraction | int | str, prefix: str = "") -> Unit:
    si_unit, size, kind = table.BASES.get(base, (base, 1, ""))
    dimension = SI_UNITS[si_unit][0] if si_unit else PURE
    scale, size = Fraction(times), Fraction(size)
    return Unit(base, _decimal(scale), prefix, scale * size, dimension, kind, size)


def _factors(text: str) -> list[tuple[str, Exponent]]:
    """The words of a product, with their exponents. All that follows a `/` divides."""
    text = re.sub(r"(?:√|sqrt)\(?(\w+)\)?", r"\1½", text.replace("**", "^").translate(_POWERS))
    text = re.sub(r"\^(?:0?\.5|\(1/2\))", "½", text)
    if text.count("(") != text.count(")"):
        return []
    factors: list[tuple[str, Exponent]] = []
    outer, signs = [1], [1]
    for token in re.findall(r"[()/]|(?:[^()/*·⋅×. -]|-(?=\d))+", re.sub("^1 ?/", "/", text)):
        if token == "(":
            outer.append(outer[-1] * signs[-1])
            signs.append(1)
        elif token == ")" and len(outer) > 1:
            del outer[-1], signs[-1]
        elif token == "/":
            signs[-1] = -1
        else:
            factors += [(word, n * outer[-1] * signs[-1]) for word, n in _powers(token)]
    return factors


def _powers(token: str) -> Iterator[tuple[str, Exponent]]:
    for part in table.RUN_TOGETHER.get(token, token).split("*"):
        match = re.fullmatch(r"(.+?)(?:\^?(-?[1-6])|(½))", part)
        if match is None or find_unit(part):
            yield part, 1
        else:
            yield match[1], Fraction(1, 2) if match[3] else int(match[2])


def _as_meant(factors: list[tuple[str, Exponent]]) -> list[tuple[str, Exponent]]:
    """In `ft-lb`, `lb/in` and `lb/in²` the pound is a force."""
    if len(factors) == 2 and any(w in ("in", "ft") and n in (1, -1, -2) for w, n in factors):
        is_torque = all(n == 1 for _, n in factors)
        return [
            (_POUNDS_OF_FORCE.get(w, w) if w != "oz" or is_torque else w, n) for w, n in factors
        ]
    return factors


def _base_of(exponents: dict[str, Exponent]) -> str:
    powers = [
        (
            n > 0,
            (base if base.isalpha() else f"({base})") + f"^{abs(float(n)):g}".removesuffix("^1"),
        )
        for base, n in exponents.items()
        if n and base not in (SHARE, "count")
    ]
    if not powers:
        return SHARE
    above = "*".join(sorted(power for is_above, power in powers if is_above)) or "1"
    base = "/".join([above, *sorted(power for is_above, power in powers if not is_above)])
    return _NAMED_PRODUCTS.get(base, base)
