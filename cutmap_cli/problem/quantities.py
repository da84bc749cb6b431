"""One value with an optional prefix or unit, in the unit in which it is wanted."""

import math
import re
from decimal import Decimal

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.constants import rational
from cutmap_cli.expressions.dimensions import PURE
from cutmap_cli.expressions.numerals import DIGITS, Numeral, read_suffix
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.unit_table import INTERVAL
from cutmap_cli.expressions.units import (
    ELECTRICAL,
    PREFIXES,
    SHARE,
    Unit,
    clash,
    find_any_unit,
    find_unit,
    standard_spelling,
)
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.decoding import plain_spacing

_QUANTITY = pattern(rf"([-+−–]?) ?({DIGITS})( *(?:[^\W\d_]|[%°℃℉]).*| +1/.+)?")
_WITH_COMMA = pattern(r"([-+−]?[0-9]+),([0-9]+)(.*)")
_ANGLE = pattern(rf"([-+−]?) ?(?:({DIGITS}) ?\* ?)?(?:pi|π)(?: ?/ ?([1-9][0-9]{{0,5}}))?")
_WITH_TOLERANCE = pattern(r"[0-9].*(±|\+ ?/? ?-| [-+])")
_PER_DEGREE = pattern(rf"([-+−]?{DIGITS}) ?(/(?:K|°C|°F))")
_LONGEST = 80


def parse_quantity(
    text: str, unit: str = "", *, place: Place | None = None, spice: bool = False
) -> float:
    """`4k7`, `11nF` or `50 µm` as a finite number of `unit`, or of SI units if there is none."""
    try:
        return convert(split_quantity(text), unit, spice=spice)
    except InputError as error:
        raise InputError(error.message, place, error.hint) from None


def split_quantity(text: str) -> Numeral:
    text = plain_spacing(text).strip()
    if "/" in text and (match := _PER_DEGREE.fullmatch(text)):
        text = f"{match[1]} 1{match[2]}"
    if _WITH_TOLERANCE.search(text[:_LONGEST]):
        hint = "as in `{nominal: 20, tolerance: 0.1}` or `tolerance: [-0.1, +0.2]`"
        raise InputError(f"{quoted(text)} is more than one number", hint=hint)
    if match := _QUANTITY.fullmatch(text):
        sign = "-" if match[1] not in ("", "+") else ""
        return Numeral.of(sign + match[2], match[3] or "")
    if match := _ANGLE.fullmatch(text):
        angle = Numeral.of(match[2] or "1", "").times(Decimal(1)) * math.pi / int(match[3] or 1)
        return Numeral(text, repr(angle if match[1] in ("", "+") else -angle))
    if match := _WITH_COMMA.fullmatch(text):
        point, joined = (quoted(f"{match[1]}{mark}{match[2]}{match[3]}") for mark in (".", ""))
        message = f"{quoted(text)} could mean {point} or {joined}"
        raise InputError(message, hint="write decimals with a point, and no other separator")
    raise InputError(f"{quoted(text)} is not a number", hint="as in `4700`, `4.7e3` or `4.7k`")


def convert(numeral: Numeral, unit: str, *, spice: bool = False, difference: bool = False) -> float:
    """The numeral as a number of `unit`. A `difference` of 1 K is also one of 1 °C."""
    label = standard_spelling(unit)
    target = find_unit(label)
    if not numeral.suffix or (numeral.suffix == label and label != "m"):
        return numeral.times(Decimal(1))
    if target is None and numeral.suffix not in PREFIXES and find_any_unit(numeral.suffix):
        target = find_any_unit(label)
    if label and target is None:
        return numeral.times(_scale_for_label(numeral, label, spice))
    target = target or Unit()
    written = read_suffix(numeral, target.base, spice=spice)
    if not written.base:
        return _with_bare_prefix(numeral, written, target, label)
    if not target.base or {written.base, target.base} == {"C", "°C"}:
        return numeral.times(written.scale)
    if not _converts(written, target, difference):
        is_share = SHARE in (written.base, target.base)
        hint = "only a tolerance or a tuning range can be a share" if is_share else ""
        raise InputError(f"{quoted(numeral.text)} cannot be converted to {unit}", hint=hint)
    shift = (
        0 if difference or INTERVAL in (written.kind, target.kind) else written.zero - target.zero
    )
    number = float(rational(numeral.exact(written.size / target.size) + shift / target.size))
    return number + 0.0


def replaces_prefix(written: Unit, target: Unit) -> bool:
    """Whether a bare prefix can only stand for the target's own, as in `2.2u` for nF."""
    if not target.prefix:
        return False
    own = PREFIXES.get(target.prefix, target.scale)
    both_large = written.scale > 1 and own > 1 and target.base in ELECTRICAL
    return written.scale == own or (written.scale < 1 and own < 1) or both_large


def _converts(written: Unit, target: Unit, difference: bool) -> bool:
    """Per cent, angles and decibels are all pure numbers, but none stands for another."""
    if written.dimension != target.dimension:
        return False
    if written.dimension != PURE:
        return not clash(written.kind, target.kind)
    return written.kind == target.kind or (difference and written.kind == target.kind[:2] == "dB")


def _with_bare_prefix(numeral: Numeral, written: Unit, target: Unit, label: str) -> float:
    """`4.7k` is 4.7 in kΩ and `2.2u` is 2200 in nF. But `200k` in MPa has two readings."""
    if not target.prefix:
        return numeral.times(written.scale)
    own = PREFIXES.get(target.prefix, target.scale)
    if replaces_prefix(written, target) or numeral.is_zero:
        return numeral.times(written.scale, own)
    replaced, multiplied = numeral.times(written.scale, own), numeral.times(written.scale)
    raise InputError(
        f"{quoted(numeral.text)} could mean {replaced:g} {label} or {multiplied:g} {label}",
        hint="write the number without a prefix, or with its whole unit",
    )


def _scale_for_label(numeral: Numeral, label: str, spice: bool) -> Decimal:
    """For a unit that is only a label, such as N/m: a prefix may stand before it, or alone."""
    prefix = numeral.suffix.removesuffix(label)
    first = find_unit(re.split(r"[/·*. ^²³\d]", label)[0])
    is_power = re.match(r"[^/·*. ]*[\^²³\d]", label) is not None and prefix != numeral.suffix
    if prefix not in PREFIXES or is_power or (first is not None and first.prefix):
        message = f"{quoted(numeral.text)} cannot be converted to {label}"
        raise InputError(message, hint=f"write it as a plain number of {label}")
    return read_suffix(numeral._replace(suffix=prefix), label, spice=spice).scale
