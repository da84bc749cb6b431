"""One parameter's entry, with another nominal or tolerance, in the form that it had."""

import re
from dataclasses import replace

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table
from cutmap_cli.problem.parameter import Band, Parameter, decimal
from cutmap_cli.problem.parameter_values import EntryValues
from cutmap_cli.problem.read_parameters import ParameterReader
from cutmap_cli.problem.whole_entries import BOTH_WAYS, NUMBER, entry_table, two_deviations
from cutmap_cli.problem.writing.editing import Tree, tree_of
from cutmap_cli.problem.writing.spelling import plain, respelled

_ULPS = 4
"""A deviation is a product of a few numbers, and their rounding is not worth 17 digits."""
_SHORT = 6
"""A deviation with so many digits was chosen in that form, as a share or as an amount."""


def has_design_of(found: Parameter, wanted: Parameter) -> bool:
    return found.nominal == wanted.nominal and _same_band(found, wanted)


def _same_band(first: Parameter, second: Parameter) -> bool:
    """Whether their tolerances are the same amounts, but for rounding."""
    one, other = (p.tolerance.amounts(p.nominal) for p in (first, second))
    slack = 1e-12 * max(abs(one.lower), abs(one.upper))
    return abs(one.lower - other.lower) <= slack and abs(one.upper - other.upper) <= slack


class EntryWriter:
    """`old` is what the entry `item` gives now. Without an entry it comes from a netlist."""

    def __init__(self, item: Item, old: Parameter, new: Parameter, *, spice: bool) -> None:
        self._item, self._old, self._new = item, old, new
        self._table = entry_table(old.name, item)
        self._at = Scalar(item.origin, item.line, item.column, "")
        self._values = EntryValues(old.name, self._table, spice=spice, quantities=True)
        self._values.unit = old.unit
        self._resized = not _same_band(old.moved(new.nominal), new)

    def entry(self) -> Tree:
        whole = self._item.get("nominal") if isinstance(self._item, Table) else self._item
        if self._table is self._item or not isinstance(whole, Scalar):
            return self._written() | self._keys() | self._law()
        text = self._whole(whole.text)
        if not self._gives_design(text):
            return self._written() | self._plain_keys() | self._law()
        return text if whole is self._item else self._written() | {"nominal": text} | self._law()

    def _gives_design(self, whole: str) -> bool:
        """Not every value can be a whole entry: the middle of a range may be rounded."""
        item: Item = replace(self._at, text=whole)
        if isinstance(self._item, Table):
            kept = {key: entry for key, entry in self._item.entries.items() if key == "unit"}
            item = replace(self._item, entries=kept | {"nominal": (self._at, item)})
        name = replace(self._at, text=self._old.name)
        try:
            found = ParameterReader(name, item, spice=self._values.spice).parameter()
        except InputError:
            return False
        return found.unit == self._new.unit and has_design_of(found, self._new)

    def _plain_keys(self) -> dict[str, Tree]:
        new, band = self._new, self._new.tolerance.amounts(self._new.nominal)
        ends: Tree = [("+" if end > 0 else "") + plain(end) for end in (band.lower, band.upper)]
        keys: dict[str, Tree] = {"nominal": plain(new.nominal)}
        keys["tolerance"] = new.standard.name if new.standard else ends
        return keys | ({"unit": new.unit} if new.unit else {})

    def _written(self) -> dict[str, Tree]:
        tree = tree_of(self._item)
        return tree if isinstance(tree, dict) else {}

    def _keys(self) -> dict[str, Tree]:
        new, table = self._new, self._table
        keys: dict[str, Tree] = {}
        if table.get("min"):
            keys |= self._limits()
            if table.get("nominal") or new.tolerance.lower != -new.tolerance.upper:
                keys["nominal"] = self._value("nominal", new.nominal)
            return keys
        if new.nominal != self._old.nominal:
            keys["nominal"] = self._value("nominal", new.nominal)
        if self._resized:
            keys["tolerance"] = self._tolerance(table.get("tolerance"))
            if self._old.standard and not table.get("unit") and self._old.unit == "mm":
                keys["unit"] = "mm"
        return keys

    def _whole(self, text: str) -> str:
        """A whole entry, such as `25 ±0.1`, `20H7` or `24.9..25.1`."""
        keys = {key: self._text(key) for key in self._table.entries}
        if "min" in keys:
            low, high = self._limits().values()
            return f"{_as_in(text, keys['min'], low)}..{high}"
        nominal = self._value("nominal", self._new.nominal)
        if not self._resized:
            old = keys["nominal"] if keys["nominal"] in text else _digits(keys["nominal"])
            return text.replace(old, _as_in(text, keys["nominal"], nominal), 1)
        tolerance = str(self._tolerance(self._table.get("tolerance")))
        if "unit" in keys and _digits(nominal) == nominal:
            nominal = f"{nominal} {keys['unit']}"
        mark = "" if tolerance[0] in "±+-−–" or two_deviations(tolerance) else "+/-"
        return f"{nominal} {'' if self._new.standard else mark}{tolerance}"

    def _limits(self) -> dict[str, str]:
        band, nominal = self._new.tolerance.amounts(self._new.nominal), decimal(self._new.nominal)
        ends = {"min": band.lower, "max": band.upper}
        return {key: self._value(key, float(nominal + decimal(end))) for key, end in ends.items()}

    def _law(self) -> dict[str, Tree]:
        """The values of a `distribution` table move with the nominal beside which they stand."""
        process, table = self._old.process, self._table.get("distribution")
        if not (process and isinstance(table, Table)) or self._new.nominal == self._old.nominal:
            return {}
        if process.data:
            raise InputError(f"the measurements of {quoted(self._old.name)} cannot move with it")
        moved, law = process.moved(self._new.nominal), {}
        for key, (_, item) in table.entries.items():
            law[key] = text = item.scalar(key).text
            is_share = key == "sigma" and text.endswith("%")
            if key in ("mean", "mode", "scale", "sigma") and not (is_share and process.relative):
                value = float(f"{getattr(moved, key):.15g}")
                law[key] = respelled("1" if is_share else text, value, self._read)
        return {"distribution": {**law}}

    def _tolerance(self, item: Item | None) -> Tree:
        new, old = self._new, self._old.tolerance
        if new.standard:
            return new.standard.name
        band = self._band()
        if isinstance(item, Table) and old.upper > old.lower:
            factor = (band.upper - band.lower) / (old.upper - old.lower)
            parts = {name: self._values.band(v, name) for name, (_, v) in item.entries.items()}
            return {
                name: self._deviations(item.entries[name][1], _times(part, factor))
                for name, part in parts.items()
            }
        return self._deviations(None if self._old.standard else item, band)

    def _band(self) -> Band:
        """The new tolerance, in shares or in amounts as the file has it, unless that is long."""
        new, old = self._new, self._old
        amounts = new.tolerance.amounts(new.nominal)
        if not new.nominal:
            return amounts
        lower, upper = sorted((amounts.lower / new.nominal, amounts.upper / new.nominal))
        if lower <= -1 and not new.fixed:
            return amounts
        shares = Band(lower, upper, relative=True)
        stated = old.tolerance if old.tolerance != Band() else old.allocation or new.tolerance
        relative = stated.relative or new.tolerance.relative
        usual, other = (shares, amounts) if relative else (amounts, shares)
        return (
            other if _is_short(other) and not _is_short(usual) and not old.contributions else usual
        )

    def _deviations(self, item: Item | None, band: Band) -> Tree:
        """The band as one size or two deviations, like the item that it replaces."""
        if isinstance(item, Listing):
            ends = [end.scalar("").text for end in item.items]
            sizes = [self._deviation(end)[0] for end in ends]
            wanted = sorted((band.lower, band.upper), reverse=sizes[0] > sizes[1])
            return [self._end(old, ends, v, band) for old, v in zip(ends, wanted, strict=True)]
        text = item.text.strip() if isinstance(item, Scalar) else ""
        halves, mark = two_deviations(text), BOTH_WAYS.match(text)
        size = text[mark.end() :] if mark else text
        if band.lower == -band.upper and not halves:
            return (mark[0] if mark else "") + self._end(size, [], band.upper, band).lstrip("+")
        ends = halves or [size, size]
        is_rising = halves and self._deviation(ends[0])[0] < self._deviation(ends[1])[0]
        wanted = sorted((band.lower, band.upper), reverse=not is_rising)
        return "/".join(self._end(old, ends, v, band) for old, v in zip(ends, wanted, strict=True))

    def _end(self, old: str, others: list[str], value: float, band: Band) -> str:
        """A signed deviation, in the style of the first old one that is of its kind."""
        if value == 0:
            return _digits(old) if old and self._deviation(old)[0] == 0 else "0"
        known = [(text, *self._deviation(text)) for text in (old, *others) if text]
        styles = (text for text, size, share in known if size and share == band.relative)
        style = next(styles, "1%" if band.relative else "1").lstrip("+-−– ")
        size = respelled(style, abs(value), lambda text: self._deviation(text)[0], ulps=_ULPS)
        return ("+" if value > 0 else "-") + size

    def _deviation(self, text: str) -> tuple[float, bool]:
        (size,), relative = self._values.deviations(self._at, [replace(self._at, text=text)])
        return size, relative

    def _value(self, key: str, value: float) -> str:
        like_a_netlist = "1k" if self._values.spice and not self._old.unit else plain(value)
        return respelled(self._text(key) or like_a_netlist, value, self._read)

    def _read(self, text: str) -> float:
        return self._values.value(replace(self._at, text=text), "a value")

    def _text(self, key: str) -> str:
        item = self._table.get(key)
        return item.text if isinstance(item, Scalar) else ""


def _as_in(whole: str, old: str, new: str) -> str:
    """The new value without its unit, if the old one took its unit from the end of the entry."""
    return new if old in whole else _digits(new)


def _digits(text: str) -> str:
    number = re.match(NUMBER, text)
    return number[0] if number else text


def _times(band: Band, factor: float) -> Band:
    return replace(band, lower=band.lower * factor, upper=band.upper * factor)


def _is_short(band: Band) -> bool:
    ends = band.lower, band.upper
    return all(float(f"{end:.{_SHORT}g}") == float(f"{end:.13g}") for end in ends)
