"""What a parameter's entry may say, but more often says by a slip."""

import math
import re
from collections.abc import Iterator

from cutmap_cli.expressions.numerals import DIGITS
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.units import PREFIXES
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table
from cutmap_cli.problem.parameter import Band, Parameter
from cutmap_cli.problem.quantities import split_quantity
from cutmap_cli.problem.schema import SERIES
from cutmap_cli.problem.whole_entries import reads_as_number, split_entry

_COMPONENT = pattern(r"[RCL](?:[0-9_].*|[a-z]{0,4})")


def entry_doubts(parameter: Parameter, written: Item, table: Table) -> Iterator[tuple[str, Item]]:
    """A warning and its place for each. `table` is the entry that was `written`, expanded."""
    name, size = quoted(parameter.name), table.get("nominal")
    for key, band in ("tolerance", parameter.tolerance), ("tuning", parameter.tuning):
        item = table.get(key)
        if item is None or isinstance(item, Table) or (key == "tolerance" and parameter.standard):
            continue
        if doubt := _of_pair(item, band, parameter.nominal) or _of_size(
            item, band, size, parameter
        ):
            yield f"the `{key}` of {name} {doubt}", item
    size = written.get("nominal") if isinstance(written, Table) else written
    if isinstance(size, Scalar) and (doubt := _of_fit(parameter, size.text, size is written)):
        yield doubt, size
    bounds, (low, high) = table.get("bounds"), parameter.bounds
    is_exact = parameter.tolerance == Band() and not parameter.allocation
    if bounds and parameter.fixed and is_exact and low < high and math.isfinite(high - low):
        mend = f"if it varies over them, write `min: {low:g}, max: {high:g}`"
        if not any(table.get(key) and _is_set(table, key) for key in ("fixed", "tolerance")):
            yield f"`bounds` have no effect on {name}, which is fixed and exact; {mend}", bounds
    is_bare = parameter.unit == "mm" and not table.get("unit")
    if parameter.standard and parameter.standard.name in SERIES and is_bare:
        doubt = f"{parameter.standard.name} is read as an ISO fit; add `unit: mm` for that"
        yield f"{doubt}, or write `series` for stock values", table.entries["tolerance"][1]
    yield from _of_trim(parameter, table)


def _of_trim(parameter: Parameter, table: Table) -> Iterator[tuple[str, Item]]:
    """The sizes of shims, given where they mean something else."""
    name, nominal, values = quoted(parameter.name), parameter.nominal, parameter.trim_values
    is_one_way = values and not parameter.tuning.relative and values[0] * values[-1] > 0
    if is_one_way and values[0] <= nominal <= values[-1]:
        span = f"{nominal + values[0]:g} to {nominal + values[-1]:g}"
        doubt = f"the `values` of {name} are added to its nominal, and give {span}"
        yield f"{doubt}; if they are the sizes, write `nominal: 0`", table.entries["tuning"][1]
    is_continuous = parameter.tuning != Band() and not parameter.trim_values
    if isinstance(parameter.series, tuple) and is_continuous:
        doubt = f"the trim of {name} is continuous, and `series` limits only its nominal"
        yield f"{doubt}; for shims, write `tuning: {{values: […]}}`", table.entries["tuning"][1]


def _is_set(table: Table, key: str) -> bool:
    return table.entries[key][1].origin.is_override


def _of_pair(item: Item, band: Band, nominal: float) -> str:
    """Two deviations that may be limits, or that may lack a minus sign."""
    ends = [end.scalar("").text.strip() for end in item.items] if isinstance(item, Listing) else []
    unsigned = [end for end in ends if end[0] not in "+-−–" and end.strip("0.% ")]
    around = not band.relative and nominal != 0 and band.lower <= nominal <= band.upper
    if around and (band.lower * band.upper > 0 or unsigned):
        deviations = f"[{band.lower - nominal:+.6g}, {band.upper - nominal:+.6g}]"
        span = f"{nominal + band.lower:.6g} to {nominal + band.upper:.6g}"
        return f"is added to the nominal, and spans {span}; for limits, write `{deviations}`"
    if len(unsigned) == 2:
        first, last = unsigned
        return (
            f"has no signs, and lies wholly above the nominal; write `[+{first}, +{last}]` "
            f"for that, or else `[-{first}, +{last}]` or `[+{first}, -{last}]`"
        )
    return ""


def _of_size(item: Item, band: Band, nominal: Item | None, parameter: Parameter) -> str:
    """A plain `0.05` beside `10k` may be meant as 5 %."""
    is_plain = isinstance(item, Scalar) and re.fullmatch(DIGITS, item.text)
    if not (is_plain and isinstance(nominal, Scalar) and 0 < band.upper < 1):
        return ""
    size, suffix = abs(parameter.nominal), split_quantity(nominal.text).suffix
    has_prefix = suffix[:1] in PREFIXES and suffix != parameter.unit
    if has_prefix and not size / 1000 < band.upper < size * 10:
        return f"is an amount of {band.upper:g}; for a share, write `{100 * band.upper:g}%`"
    return ""


def _of_fit(parameter: Parameter, text: str, is_whole: bool) -> str:
    """Text that is both a number and a size with an ISO fit."""
    if not reads_as_number(text) or not (keys := split_entry(text)):
        return ""
    fit = f"{keys['nominal']} mm with the ISO fit {keys['tolerance']}"
    if parameter.standard is None:
        is_doubtful = parameter.unit == "mm" and int(keys["tolerance"][1:]) > 4
        return f"{quoted(text)} is read as {parameter.nominal:g}, not as {fit}" * is_doubtful
    is_power = "e" in text.lower() and (parameter.nominal < 10 or not is_whole)
    if is_power or (is_whole and _COMPONENT.fullmatch(parameter.name)):
        mend = f"write `{keys['nominal']} {keys['tolerance']}` for that"
        return f"{quoted(text)} is read as {fit}; {mend}, or give the number a tolerance"
    return ""
