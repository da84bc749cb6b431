"""`parameters:` and a netlist, to plain entries: one for each value that varies, with its nominal.

An entry is built up key by key: from the tolerance that the netlist states, then from each pattern
that matches, and last from the entry of that very name.
"""

import math
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.units import PREFIXES, SHARE, find_unit
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.netlist.binding import TEMPERATURE, length_scale, no_single_value, unit_factor
from cutmap_cli.netlist.cards import Netlist
from cutmap_cli.netlist.fields import waveform_of
from cutmap_cli.netlist.numbers import written
from cutmap_cli.netlist.randomness import exposed
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.spreads import StatedTolerance, mismatches, stated_spreads
from cutmap_cli.netlist.targets import Target, advice, locate, targets
from cutmap_cli.problem.document import Item, Origin, Scalar, Table, listed
from cutmap_cli.problem.quantities import split_quantity
from cutmap_cli.problem.read_constraints import read_name
from cutmap_cli.problem.whole_entries import (
    BOTH_WAYS,
    entry_table,
    share_as_tolerance,
    two_deviations,
)

Entry = tuple[Scalar, Item]

_WIDTHS = ("tolerance", "min", "max")
_DRIFTS = ("tc1", "tc2")
"""They are 0 where they are not written, and beside 0 a tolerance in ppm is an amount."""
_DISPLACES = {
    "tolerance": _WIDTHS,
    "min": _WIDTHS,
    "distribution": ("sigmas",),
    "allocate": ("cost",),
}
"""The keys of a weaker entry that make no sense beside a key of a stronger one."""


class NetlistEntries(NamedTuple):
    entries: list[Entry]
    doubts: list[tuple[str, Item]]


def is_pattern(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def netlist_entries(file: Table, netlist: Netlist) -> NetlistEntries:
    """The file's entries come first, in its order, and then those that only the netlist states."""
    item = file.get("parameters")
    given = (
        item.table("`parameters`", 'parameters: {"R*": {tolerance: 1%}}').entries if item else {}
    )
    taken = _set_elsewhere(file)
    exact = {name.lower() for name in given if not is_pattern(name)}
    expansion = _Expansion(CircuitLevel(exposed(netlist, exact | taken)), taken)
    entries = expansion.entries(list(given.values()))
    if not entries and taken:
        entries = expansion.entries(expansion.one_exact_part(file))
    if not entries:
        message = f"the file has no `parameters`, and {netlist.path.name} states no tolerance"
        raise (item or file).error(message, 'add `parameters: {"R*": {tolerance: 1%}}`')
    return NetlistEntries(entries, expansion.doubts)


def _set_elsewhere(file: Table) -> set[str]:
    """The names to which conditions and corners give values."""
    corners = file.get("corners")
    tables = [entry for _, entry in corners.entries.values()] if isinstance(corners, Table) else []
    found = (table for table in (file.get("conditions"), *tables) if isinstance(table, Table))
    return {name.lower() for table in found for name in table.entries}


class _Expansion:
    def __init__(self, top: CircuitLevel, taken: set[str]) -> None:
        self._top, self._taken = top, taken
        self._file = top.netlist.path.name
        self.doubts: list[tuple[str, Item]] = []

    def entries(self, given: list[Entry]) -> list[Entry]:
        keys: dict[str, Scalar] = {}
        layers: dict[str, list[tuple[str, Table]]] = {}
        for key, item in given:
            key = replace(key, text=key.text.replace("§", ""))  # As in the netlist.
            table = entry_table(key.text, share_as_tolerance(item))
            for name in self._matches(key, table) if is_pattern(key.text) else [key.text]:
                if name.lower() not in keys or name == key.text:
                    keys[name.lower()] = replace(key, text=name)
                layers.setdefault(name.lower(), []).append((key.text.lower(), table))
        tables = {name: _merged(_weakest_first(found)) for name, found in layers.items()}
        spreads = stated_spreads(self._top)
        owned = {name for name, table in tables.items() if _has_width(table)} | self._taken
        kept = [spread for spread in spreads if not _is_displaced(spread, owned)]
        further = [_stated(spread, tables.get(spread.name.lower())) for spread in kept]
        for name, table in tables.items():
            further += self._mismatches(keys[name], table)
        under: dict[str, Table] = {}
        for key, table in further:
            keys.setdefault(key.text.lower(), key)
            under[key.text.lower()] = table
        merged = {n: _merged([t for t in (under.get(n), tables.get(n)) if t]) for n in keys}
        return [(key, self._with_nominal(key, merged[name])) for name, key in keys.items()]

    def one_exact_part(self, file: Table) -> list[Entry]:
        """For a file with conditions or corners alone, since a design has at least one value."""
        found = (Target(self._top, card, "") for card in self._top.elements)
        for target in sorted(found, key=lambda target: target.card.name[0] not in "rcl"):
            is_free = target.name.lower() not in self._taken
            if is_free and target.text is not None and math.isfinite(target.nominal):
                key = Scalar(file.origin, file.line, file.column, target.name)
                return [(key, replace(file, entries=_entries(key, fixed="true")))]
        return []

    def _matches(self, key: Scalar, table: Table) -> list[str]:
        """A wildcard stands for no dot. Elements come first: only if none matches, all else may."""
        parts = key.text.lower().split(".")

        def fits(name: str) -> bool:
            own = name.lower().split(".")
            return len(own) == len(parts) and all(map(fnmatchcase, own, parts))

        scopes = [self._top] if len(parts) == 1 else list(self._top.levels())
        elements = [Target(scope, card, "") for scope in scopes for card in scope.elements]
        elements = [target for target in elements if fits(target.name)]
        found = [target for target in elements if target.text is not None]
        if found:
            left_out = [t.name for t in elements if t.text is None and _should_have_value(t)]
            if left_out:
                doubt = f"{quoted(key.text)} leaves out {quoted(', '.join(left_out))}"
                self.doubts.append((f"{doubt}: it matches only plain values", key))
        else:
            found = [target for scope in scopes for target in targets(scope) if fits(target.name)]
        if parts[1:] and parts[-1] in _DRIFTS:
            passives = ((s, card) for s in scopes for card in s.elements if card.name[0] in "rcl")
            found = [t for t in (Target(*each, parts[-1]) for each in passives) if fits(t.name)]
        if not found and elements:
            raise key.error(*_said(no_single_value(elements[0])))
        if not found:
            inner = (t.name for s in self._top.levels() for t in targets(s) if not t.field)
            depth = next((n.count(".") for n in inner if fits(n.rpartition(".")[2])), 0)
            hint = f'inside subcircuits, write `"{"X*." * depth}{key.text}"`' if depth else ""
            raise key.error(f"{quoted(key.text)} matches nothing in {self._file}", hint)
        tolerance = table.get("tolerance")
        is_share = tolerance is not None and _is_share(tolerance) and not table.get("nominal")
        if is_share and parts[-1] not in _DRIFTS:  # A share of an ammeter is nothing.
            found = [target for target in found if target.nominal] or found
        taken = [target.name for target in found if target.name.lower() in self._taken]
        if taken and _has_width(table):
            doubt = f"{quoted(key.text)} gives no tolerance to {quoted(', '.join(taken))}"
            self.doubts.append((f"{doubt}: a condition or a corner sets its value", key))
        return [target.name for target in found if target.name not in taken]

    def _mismatches(self, key: Scalar, table: Table) -> list[tuple[Scalar, Table]]:
        size = table.get("mismatch")
        table.entries.pop("mismatch", None)
        if size is None:
            return []
        model = locate(self._top, key.text)
        if model is None or model.card.name != ".model":
            message = f"`mismatch` is between the devices of a model, and {quoted(key.text)} is no "
            raise size.error(f"{message}parameter of one", "as in `QN.is: {mismatch: 2%}`")
        relative = _is_share(size)
        spreads = mismatches(model, 0.0, relative)
        if not spreads:
            raise size.error(f"no device uses the model {quoted(model.card.words[1])}")
        copied = [] if relative else ["unit"]
        copied += ["distribution", "sigmas"] * isinstance(table.get("distribution"), Scalar)
        own = {name: table.entries[name] for name in copied if name in table.entries}
        own |= _entries(key, fixed="true") | {"tolerance": (replace(key, text="tolerance"), size)}
        return [(replace(key, text=s.name), replace(table, entries=dict(own))) for s in spreads]

    def _with_nominal(self, key: Scalar, table: Table) -> Table:
        target = locate(self._top, key.text)
        if target is None:
            read_name(key, dotted=True)
        law = table.get("distribution")
        is_placed = isinstance(law, Table) and any(map(law.get, ("mean", "scale", "file")))
        if table.get("nominal") or table.get("min") or is_placed:
            return table
        if target is None and key.text.lower() == TEMPERATURE:
            hint = "write `conditions: {temp: {from: -40, to: 125}}`"
            raise key.error("the temperature is a condition, and no parameter", hint)
        if target is None:
            message = f"{quoted(key.text)} has no `nominal`, and is not in {self._file}"
            raise key.error(message, advice(self._top, key.text))
        if target.text is None and not target.field:
            raise key.error(*_said(no_single_value(target)))
        if math.isnan(target.nominal):
            cause = "gives it no value" if target.text is None else f"has {quoted(target.text)}"
            message = f"{quoted(key.text)} needs a `nominal`: {target.card.place} {cause}"
            raise key.error(message, advice(self._top, key.text) if target.text is None else "")
        return replace(
            table, entries=table.entries | _entries(key, nominal=_nominal(target, table))
        )


def _nominal(target: Target, table: Table) -> str:
    """The netlist's value, as the entry would have to write it."""
    if isinstance(unit := table.get("unit"), Scalar):
        return f"{target.nominal / unit_factor(target, unit.text.strip(), None):.15g}"
    for item in (table.get(key) for key in ("tolerance", "tuning", "bounds", "series")):
        for suffix in _suffixes(item) if item else ():
            known = None if suffix in PREFIXES else find_unit(suffix)
            if item and known and known.base == "m" and length_scale(target.scope) != 1:
                message = "this netlist has `.option scale`, so a length needs a `unit`"
                raise item.error(message, "as in `{tolerance: 0.1, unit: um}`")
            if known and known.base != SHARE:
                return f"{target.nominal:.15g} {known.base}"
    return written(target.nominal)


def _suffixes(item: Item) -> list[str]:
    parts = (
        [value for _, value in item.entries.values()] if isinstance(item, Table) else listed(item)
    )
    found = []
    for part in parts:
        if not isinstance(part, Scalar):
            found += _suffixes(part)
            continue
        for text in two_deviations(part.text) or [BOTH_WAYS.sub("", part.text).split("*")[0]]:
            with suppress(InputError):  # It is refused where it is read.
                found.append(split_quantity(text).suffix)
    return found


def _is_share(item: Item) -> bool:
    return any((unit := find_unit(suffix)) and unit.base == SHARE for suffix in _suffixes(item))


def _weakest_first(layers: list[tuple[str, Table]]) -> list[Table]:
    """In the file's order, but a name or a pattern comes after any pattern that covers it."""
    patterns = [name for name, _ in layers if is_pattern(name)]

    def strength(layer: tuple[str, Table]) -> float:
        name = layer[0]
        return (
            sum(fnmatchcase(name, p) for p in patterns if p != name)
            if is_pattern(name)
            else math.inf
        )

    return [table for _, table in sorted(layers, key=strength)]


def _merged(tables: list[Table]) -> Table:
    entries: dict[str, Entry] = {}
    for table in tables:
        for key in table.entries:
            for displaced in _DISPLACES.get(key, ()):
                entries.pop(displaced, None)
        entries |= table.entries
    return replace(tables[-1], entries=entries)


def _has_width(table: Table) -> bool:
    return any(map(table.get, _WIDTHS)) or isinstance(table.get("distribution"), Table)


def _is_displaced(spread: StatedTolerance, owned: set[str]) -> bool:
    """Whether the file gives a tolerance to the value that a spread is of, or is a part of."""
    target = spread.target
    names = {spread.name, target.name}
    if target.role and target.card.name[0] in "rcl" and target.field == target.card.name[0]:
        names.add(target._replace(field="").name)  # DEV on the multiplier of its model.
    return any(name.lower() in owned for name in names)


def _stated(spread: StatedTolerance, above: Table | None) -> tuple[Scalar, Table]:
    """Only the value of an element of the circuit itself is the designer's to move."""
    target, place = spread.target, spread.target.card.place
    origin = Origin(place.file, [""] * (place.line - 1) + [place.text])
    key = Scalar(origin, place.line - 1, 0, spread.name)
    unit = above.get("unit") if above else None
    factor = unit_factor(target, unit.text.strip(), None) if isinstance(unit, Scalar) else 1.0
    size = f"{spread.size * 100:.12g}%" if spread.relative else f"{spread.size / factor:.12g}"
    entries = _entries(key, tolerance=size)
    if spread.sigmas:
        entries |= _entries(key, distribution="normal", sigmas=f"{spread.sigmas:g}")
    if target.field or target.role or target.scope.path or (spread.relative and spread.size >= 1):
        entries |= _entries(key, fixed="true")
    return key, Table(origin, key.line, 0, entries)


def _entries(at: Scalar, **texts: str) -> dict[str, Entry]:
    return {key: (replace(at, text=key), replace(at, text=text)) for key, text in texts.items()}


def _should_have_value(target: Target) -> bool:
    kind = target.card.name[0]
    return kind in "rclefgh" or bool(kind in "vi" and waveform_of(target.card))


def _said(error: InputError) -> tuple[str, str]:
    return error.message, error.hint
