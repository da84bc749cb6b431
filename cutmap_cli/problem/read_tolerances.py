"""A parameter's tolerance in each of its forms, and its tuning range."""

from typing import NamedTuple

from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Scalar, Table, listed, placed
from cutmap_cli.problem.parameter import MOST_TRIM_VALUES, Band, Standard, decimal
from cutmap_cli.problem.parameter_values import MIXED, EntryValues
from cutmap_cli.problem.schema import TUNING_KEYS
from cutmap_cli.problem.standards.classes import names_class, read_class

_NAMES_OF_ENDS = {"min", "max", "minimum", "maximum", "lower", "upper", "low", "high", "from", "to"}
_NAMES_OF_ENDS |= {"plus", "minus", "+", "-", "pos", "neg", "es", "ei", "lsl", "usl"}
_NAMES_OF_KEYS = {"distribution", "sigma", "sigmas", "cpk", "unit", "nominal", "step", "values"}


class Toleranced(NamedTuple):
    """A nominal and a tolerance, each None if the entry has none, and the tolerance's source."""

    nominal: float | None
    band: Band | None = None
    standard: Standard | None = None
    limits: tuple[float, float] | None = None
    contributions: tuple[tuple[str, Band], ...] = ()


def read_tolerance(table: Table, values: EntryValues, fixed: bool) -> Toleranced:
    item, stated = _stated(table, "tolerance"), table.get("nominal")
    nominal = values.value(stated, "`nominal`") if stated else None
    if "min" in table.entries or "max" in table.entries:
        found = _between_limits(table, values, nominal)
        if item is None:
            return found
        if not item.origin.is_override:
            raise item.error("`min` and `max` are the tolerance already", "leave one form out")
        nominal = found.nominal
    if item is None:
        return Toleranced(nominal)
    if isinstance(item, Table):
        return _named_parts(item, values, nominal if fixed else None)._replace(nominal=nominal)
    if not (isinstance(item, Scalar) and names_class(item.text)):
        return Toleranced(nominal, values.band(item, "tolerance"))
    if nominal is None:
        raise item.error("a tolerance class needs a `nominal`")
    with placed(item):
        standard = read_class(item.text, values.unit)
    return Toleranced(nominal, standard.band(nominal), standard)


def read_tuning(table: Table, values: EntryValues) -> tuple[Band, tuple[float, ...]]:
    """The range of the trim, and its values if it is discrete."""
    item = _stated(table, "tuning")
    if not isinstance(item, Table):
        return values.band(item, "tuning") if item else Band(), ()
    item.allow(TUNING_KEYS, "`tuning`")
    if (listing := item.get("values")) is None:
        sizes, relative = _steps(item, values)
    elif len(item.entries) > 1:
        raise item.error("`tuning` takes either `values`, or `range` and `step`")
    else:
        items = [value.scalar("a value of a trim") for value in listed(listing)]
        sizes, relative = values.deviations(listing, items)
    trims = tuple(sorted(set(sizes)))
    if not 2 <= len(trims) <= MOST_TRIM_VALUES:
        raise item.error(f"a discrete trim must have from 2 to {MOST_TRIM_VALUES:,} values")
    return Band(trims[0], trims[-1], relative), trims


def _stated(table: Table, key: str) -> Item | None:
    """The value of a key. One that was left blank is more likely forgotten than meant as 0."""
    name, blank = table.entries.get(key, (None, None))
    if name and isinstance(blank, Scalar) and not (blank.text or blank.origin.is_override):
        raise name.error(f"`{key}` is empty", "give it a value, or 0, or leave it out")
    return table.get(key)


def _between_limits(table: Table, values: EntryValues, nominal: float | None) -> Toleranced:
    if not (table.get("min") and table.get("max")):
        hint = "they are a data sheet's limits; to limit a nominal that may move, write `bounds`"
        raise table.error("give both `min` and `max`, or neither", hint)
    first, last = (table.entries[key][1] for key in ("min", "max"))
    low, high = values.value(first, "`min`"), values.value(last, "`max`")
    if low > high:
        raise first.error("`min` is above `max`", "put the smaller value first")
    middle = float((decimal(low) + decimal(high)) / 2)
    nominal = middle if nominal is None else nominal
    if first.place == last.place:  # `24.9..25.1` is a tolerance, which goes with its nominal.
        return Toleranced(nominal, Band.between(low, high, middle))
    if not low <= nominal <= high:
        raise table.entries["nominal"][1].error("`nominal` is not between `min` and `max`")
    return Toleranced(nominal, Band.between(low, high, nominal), limits=(low, high))


def _named_parts(item: Table, values: EntryValues, fixed_at: float | None) -> Toleranced:
    """Shares and amounts add up to one band only at a nominal that stays where it is."""
    parts = {}
    for name, (key, _) in item.entries.items():
        if name.lower() in _NAMES_OF_ENDS | _NAMES_OF_KEYS:
            message = f"the keys under `tolerance` name parts that add up, and {quoted(name)}"
            hint = "for two deviations, write `tolerance: [-0.1, +0.2]`"
            hint = hint if name.lower() in _NAMES_OF_ENDS else "move it out, beside `tolerance`"
            raise key.error(f"{message} does not look like one", hint)
        parts[name] = values.band(item.require(name, "`tolerance`"), name)
    if not parts:
        raise item.error("`tolerance` is empty", "give it a value, or 0, or leave it out")
    kinds = {band.relative for band in parts.values() if band.lower or band.upper}
    if len(kinds) > 1:
        if fixed_at is None:
            raise item.error(MIXED[0], f"{MIXED[1]}, or add `fixed: true`")
        parts = {name: band.amounts(fixed_at) for name, band in parts.items()}
    lower = float(sum(decimal(band.lower) for band in parts.values()))
    upper = float(sum(decimal(band.upper) for band in parts.values()))
    return Toleranced(None, Band(lower, upper, kinds == {True}), contributions=(*parts.items(),))


def _steps(item: Table, values: EntryValues) -> tuple[list[float], bool]:
    """The values from one end of `range` to the other, a `step` apart, counted in decimal."""
    band = values.band(item.require("range", "`tuning`"), "range")
    step = item.require("step", "`tuning`").scalar("`step`")
    (size,), relative = values.deviations(step, [step])
    if size <= 0:
        raise step.error("`step` must be above 0")
    if relative != band.relative:
        raise step.error(*MIXED)
    lower, width = decimal(band.lower), decimal(band.upper) - decimal(band.lower)
    count = width / decimal(size)
    if count >= MOST_TRIM_VALUES:
        hint = "for a continuous trim, give `tuning` the range alone"
        raise step.error(f"this `step` gives more than {MOST_TRIM_VALUES:,} values", hint)
    if abs(count - round(count)) > 1e-9:
        message = f"the range is {float(count):.4g} steps long, which is no whole number"
        raise step.error(message, "change `range` or `step`, or list the `values`")
    inner = [float(lower + k * decimal(size)) for k in range(round(count))]
    return [*inner, band.upper], relative
