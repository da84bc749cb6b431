"""A parameter written as on a drawing, such as `25 ±0.1` or `20H7`, to the keys it stands for."""

import re
from dataclasses import replace

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import DIGITS
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.units import PREFIXES, SHARE, Unit, find_any_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Scalar, Table, placed
from cutmap_cli.problem.standards.classes import FIT, is_fit, millimetres_in, names_class

BOTH_WAYS = pattern(r"(?:±|\+ ?/? ?[-−–]|[-−–] ?/? ?\+)\s*(?![-+−–])")
NUMBER = rf"[-+−–]? ?{DIGITS}"
_ZERO = r"0(?:\.0+)?(?: ?(?:[^\W\d]+|%|°\w?))?"
_TWO_DEVIATIONS = pattern(
    rf"([-+−–] ?[0-9.][^/ ]*(?: [^-+−–/ ]+)?|{_ZERO})(?: */ *| +)([-+−–][^/]+|{_ZERO})"
)
_DIAMETER = "Øø⌀∅ "
_SUFFIX = r"(?: ?(?!ISO|DIN)(?:[^\W\d_]|[°%℃℉])[^\s±+−–-]*)?"
_RANGE = pattern(rf"({NUMBER}{_SUFFIX}?) *(?:\.{{2,3}}|…| to ) *({NUMBER}.*)")
_SIZE_AND_FIT = pattern(
    r"([0-9]+(?:\.[0-9]+)?)(?: ?([^\W\d]+) | ?)([A-Za-z]{1,2})([0-9]{1,2})(?: ([^\W\d]+))?"
)
_SIZE_AND_TWO_FITS = pattern(rf"([0-9.]+) ?({FIT}/{FIT})")
_NOMINAL_AND_TOLERANCE = pattern(rf"({NUMBER}{_SUFFIX})(?: +|(?=[±+−–-]))(.+)")
_BRACKETED = pattern(r"\((.+)\) *(\S+)")
_BRACKETED_TOLERANCE = pattern(r"([^(]+?) ?\(([^()]+)\)")
_TWO_LIMITS = pattern(r"([0-9]*\.[0-9]+) ?/ ?([0-9]*\.?[0-9]+)( ?[^\W\d]+)?")
_UNITS_OF_DRAWINGS = ("mm", "cm", "in")
_USUAL_GRADES = range(4, 15)
_LONGEST = 200
_EXAMPLES = "`25 ±0.1`, `25 +0.2/-0.1`, `24.9..25.1`, `20H7` or `{nominal: 4.7k, tolerance: 5%}`"


def share_as_tolerance(item: Item) -> Item:
    """For a netlist's value, a share alone, as in `R1: 1%`, is the tolerance."""
    if isinstance(item, Scalar) and re.fullmatch(rf"({BOTH_WAYS.pattern})?[\d.]+ ?%", item.text):
        entries = {"tolerance": (replace(item, text="tolerance"), item)}
        return Table(item.origin, item.line, item.column, {**entries})
    return item


def entry_table(name: str, item: Item) -> Table:
    """A parameter's entry as a mapping. A whole entry may also stand under `nominal`."""
    if isinstance(item, Table):
        nominal = item.get("nominal")
        if not isinstance(nominal, Scalar) or any(map(item.get, ("tolerance", "min", "max"))):
            return item
        unit = item.get("unit")
        with placed(nominal):
            keys = _under_nominal(nominal.text, unit.text if isinstance(unit, Scalar) else "")
        if not keys:
            return item
        others = {key: entry for key, entry in item.entries.items() if key != "nominal"}
        return replace(item, entries=_entries(nominal, keys) | others)
    if not isinstance(item, Scalar) or item.is_null:
        return item.table(f"parameter {quoted(name)}", f"{name}: {{nominal: 4.7k, tolerance: 5%}}")
    with placed(item):
        keys = split_entry(item.text)
    if not keys:
        message = f"parameter {quoted(name)} must be a mapping, or a value with its tolerance"
        has_comma = re.search("[0-9],[0-9]", item.text)
        raise item.error(message, "write a decimal point" if has_comma else f"as in {_EXAMPLES}")
    return Table(item.origin, item.line, item.column, _entries(item, keys))


def split_entry(text: str) -> dict[str, str]:
    """The text of each key that a whole entry stands for. Empty if it is none."""
    text = " ".join(text.lstrip(_DIAMETER).split())
    if len(text) > _LONGEST:
        return {}
    text = text if "°" in text else re.sub(r'(?<=[0-9])["″]', " in", text)
    if match := _BRACKETED_TOLERANCE.fullmatch(text):
        text = " ".join(match.groups())
    if (match := _TWO_LIMITS.fullmatch(text)) and (limits := _as_limits(match[1], match[2])):
        return _range(limits[0], limits[1] + (match[3] or ""))
    if match := _RANGE.fullmatch(text):
        return _range(match[1], match[2])
    if match := _SIZE_AND_FIT.fullmatch(text):
        size, unit, letters, grade, last_unit = match.groups()
        if reads_as_number(text) and int(grade) not in _USUAL_GRADES:
            return {}
        return {"nominal": size, "tolerance": letters + grade, "unit": unit or last_unit or "mm"}
    if match := _SIZE_AND_TWO_FITS.fullmatch(text):
        return {"nominal": match[1], "tolerance": match[2]}
    bracketed = _BRACKETED.fullmatch(text)
    match = _NOMINAL_AND_TOLERANCE.fullmatch(bracketed[1] if bracketed else text)
    if match is None or re.fullmatch(NUMBER + _SUFFIX, text):
        return {}
    nominal, tolerance = match.groups()
    if bracketed:
        nominal, tolerance = (f"{part} {bracketed[2]}" for part in (nominal, tolerance))
    if re.fullmatch(rf"[-−–] ?{DIGITS}{_SUFFIX}", tolerance):
        last = tolerance[1:].strip()
        hint = f"write {quoted(f'{nominal}..{last}')} or {quoted(f'{nominal} 0/-{last}')}"
        raise InputError(f"{quoted(text)} could be a range, or a deviation", hint=hint)
    is_signed = tolerance[0] in "±+-−–" or two_deviations(tolerance)
    if is_signed or names_class(tolerance) or _is_share(_suffix(tolerance)):
        return _with_unit(nominal, tolerance)
    return {}


def starts_as_value(text: str) -> bool:
    """Whether the text starts with a number, a size or a deviation."""
    return re.match(rf"[{_DIAMETER}'(±+/−–-]*[.,]?[0-9]", text) is not None


def reads_as_number(text: str) -> bool:
    """Whether a size with a fit is also a number, as `20e6` and `4k7` are."""
    return re.fullmatch(r"[0-9.]+[eE][0-9]+|[0-9]+[pnumkKMGRV][0-9]+", text) is not None


def two_deviations(text: str) -> list[str]:
    """The halves of `+0.1 -0.2` or `-20/+80%`, in which one suffix may serve both."""
    match = _TWO_DEVIATIONS.fullmatch(text.strip())
    if match is None:
        return []
    first, last = match.groups()
    if re.fullmatch(NUMBER, first) and (number := re.match(NUMBER, last)):
        first += last[number.end() :]
    return [first, last]


def _under_nominal(text: str, unit: str) -> dict[str, str]:
    """Here `4k7` and `20E9` are numbers, unless they are lengths that can only be fits."""
    if reads_as_number(text):
        fit = _SIZE_AND_FIT.fullmatch(text)
        is_length = unit == "mm" if "e" in text.lower() else millimetres_in(unit) is not None
        if not (fit and is_length and is_fit(fit[3], fit[4]) and int(fit[4]) > 4):
            return {}
    elif re.fullmatch(NUMBER, text):
        return {}
    elif fit := _SIZE_AND_FIT.fullmatch(text):
        is_unit = " " in text and int(fit[4]) <= 4  # As in `3 m2`.
        if is_unit or not is_fit(fit[3], fit[4]):
            return {}
    return split_entry(text)


def _as_limits(first: str, second: str) -> list[str]:
    """The ends of `25.1/24.9`, lower first. Two limits lie within a tenth of each other."""
    low, high = sorted((first, second), key=float)
    return [low, high] if float(low) > 0.9 * float(high) else []


def _range(low: str, high: str) -> dict[str, str]:
    """The unit of the second end serves both. A bare prefix might not."""
    suffix = _suffix(high)
    if suffix and not _suffix(low) and low.strip("0.") and suffix in PREFIXES:
        message = f"this range could start at {quoted(low)} or at {quoted(low + suffix)}"
        raise InputError(message, hint="give each end its own prefix, or write plain numbers")
    if suffix and not _suffix(low):
        low = f"{low} {suffix}"
    keys = {"min": low, "max": high, "fixed": "false"}
    return keys | _kept_unit(_suffix(low))


def _with_unit(nominal: str, tolerance: str) -> dict[str, str]:
    """In `25 ±0.1 mm` one unit serves both. In `5 ±50 mV` it may not, so that is refused."""
    own, is_class = _suffix(nominal), names_class(tolerance)
    last = "" if is_class else _suffix(tolerance)
    if _is_share(own) and not last:
        message = f"beside {quoted(nominal)}, {quoted(tolerance)} could be in {own}, or be plain"
        raise InputError(message, hint=f'give plain numbers, and `unit: "{own}"`')
    if not own and (unit := _unit(last)):
        if unit.prefix and unit.scale < 1 and last not in _UNITS_OF_DRAWINGS:
            message = f"{quoted(nominal)} could be in {last}, or in a larger unit"
            raise InputError(message, hint="give the nominal its own unit")
        own, nominal = last, f"{nominal} {last}"
    kept = _kept_unit(own or "mm" * is_class)
    if not (last or is_class or kept) and (unit := _unit(own)) and unit.scale != 1:
        tolerance = f"{tolerance} {own}"
    return {"nominal": nominal, "tolerance": tolerance} | kept


def _kept_unit(suffix: str) -> dict[str, str]:
    """A length keeps the unit of its drawing, as the size of a fit does. So do bar and degrees."""
    unit = _unit(suffix)
    return {"unit": suffix} if unit and (unit.base == "m" or is_outside_si(unit)) else {}


def is_outside_si(unit: Unit) -> bool:
    """Whether it is neither an SI unit nor a prefixed one."""
    return unit.scale != 1 and not unit.prefix and unit.base != "kg"


def _unit(suffix: str) -> Unit | None:
    """None for a bare prefix or a share."""
    unit = find_any_unit(suffix) if suffix and suffix not in PREFIXES else None
    return unit if unit and unit.base != SHARE else None


def _suffix(text: str) -> str:
    """What follows the last number of a value or of its deviations."""
    last = (two_deviations(text) or [BOTH_WAYS.sub("", text)])[-1]
    number = re.match(NUMBER, last)
    return last[number.end() :].strip() if number else ""


def _is_share(suffix: str) -> bool:
    unit = find_any_unit(suffix) if suffix else None
    return unit is not None and unit.base == SHARE


def _entries(item: Scalar, keys: dict[str, str]) -> dict[str, tuple[Scalar, Item]]:
    return {key: (replace(item, text=key), replace(item, text=text)) for key, text in keys.items()}
