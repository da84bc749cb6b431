"""The entries under `parameters:`."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cutmap_cli.expressions.graph import Graph
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table, placed
from cutmap_cli.problem.parameter import Allocation, Band, Parameter, find_inconsistency
from cutmap_cli.problem.parameter_doubts import entry_doubts
from cutmap_cli.problem.parameter_values import EntryValues, unsigned
from cutmap_cli.problem.quantities import convert, split_quantity
from cutmap_cli.problem.read_distributions import read_distribution
from cutmap_cli.problem.read_tolerances import read_tolerance, read_tuning
from cutmap_cli.problem.schema import PARAMETER_KEYS, RANGE_KEYS, SERIES
from cutmap_cli.problem.whole_entries import entry_table

__all__ = ["ParameterReader", "placed", "read_number"]

_INFINITY = pattern(r"([-+−]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)


def read_number(item: Item, what: str, unit: str = "") -> float:
    with placed(item):
        return convert(split_quantity(item.scalar(what).text), unit)


class ParameterReader:
    """Reads one entry. Files that it names are relative to `folder`."""

    def __init__(
        self,
        key: Scalar,
        item: Item,
        *,
        spice: bool,
        folder: Path = Path(),
        quantities: bool = False,
    ) -> None:
        self._name, self._item, self._folder = key.text, item, folder
        self._owner = f"parameter {quoted(key.text)}"
        table = entry_table(key.text, item)
        for typical in table.entries.keys() & {"typ", "typical"}:
            message = f"unknown key {quoted(typical)} in {self._owner}"
            raise table.entries[typical][0].error(message, "the typical value is the `nominal`")
        self._table = table.allow(PARAMETER_KEYS, self._owner)
        self._values = EntryValues(key.text, self._table, spice=spice, quantities=quantities)
        self._remarks: list[tuple[str, Item]] = []
        self.written_in = self._values.written_in
        """The multiple of an SI unit from which the values were converted, if `unit` is absent."""

    def parameter(self) -> Parameter:
        """Without its allocation, whose cost may use the file's constants."""
        table, values = self._table, self._values
        if mismatch := table.get("mismatch"):
            raise mismatch.error(
                "`mismatch` is for a parameter of a netlist's model, as in `QN.bf`"
            )
        fixed = self._is_fixed()
        stated = read_tolerance(table, values, fixed)
        if stated.nominal is None and not isinstance(table.get("distribution"), Table):
            table.require("nominal", self._owner)
        law = read_distribution(table, stated.nominal, stated.band, values.value, self._measured)
        if law.nominal is None:
            raise table.error(f"{self._owner} has no `nominal`")
        tuning, trim_values = read_tuning(table, values)
        parameter = Parameter(
            self._name,
            law.nominal,
            law.tolerance or Band(),
            tuning,
            self._bounds(),
            fixed,
            values.unit,
            law.name,
            law.sigmas,
            self._series(),
            trim_values=trim_values,
            standard=stated.standard,
            limits=stated.limits if fixed else None,
            contributions=stated.contributions,
            process=law.process,
        )
        return _within_standard(self._checked(parameter))

    def allocated(self, parameter: Parameter, cost: Callable[[Scalar], Graph]) -> Parameter:
        item, formula = self._table.get("allocate"), self._table.get("cost")
        if item is None:
            if formula is not None:
                hint = "add the tolerances to choose from, as in `allocate: {from: 1%, to: 20%}`"
                raise formula.error("`cost` has no effect without `allocate`", hint)
            return parameter
        if isinstance(item, Table):
            item.allow(RANGE_KEYS, "`allocate`")
            items = [item.require(key, "`allocate`") for key in RANGE_KEYS]
        elif not isinstance(item, Listing) or not (items := item.items):
            hint = "as in `{from: 0.1%, to: 30%}` or `[1%, 5%, 10%]`"
            raise item.error("`allocate` must be a range or a list of grades", hint)
        offered = [unsigned(size.scalar("`allocate`")) for size in items]
        sizes, relative = self._values.deviations(item, offered)
        if min(sizes) <= 0:
            raise item.error("a tolerance under `allocate` must be above 0")
        if isinstance(item, Table) and sizes[0] > sizes[1]:
            raise item.error("`from` is above `to`")
        grades = () if isinstance(item, Table) else tuple(sorted(set(sizes)))
        default = Scalar(item.origin, item.line, item.column, "1/tol")
        graph = cost(formula.scalar("`cost`") if formula else default)
        allocation = Allocation(min(sizes), max(sizes), grades, relative, graph)
        return self._checked(replace(parameter, allocation=allocation))

    def doubts(self, parameter: Parameter) -> Iterator[tuple[str, Item]]:
        """What is allowed, but is more often a slip."""
        yield from entry_doubts(parameter, self._item, self._table)
        yield from self._remarks

    def _checked(self, parameter: Parameter) -> Parameter:
        if fault := find_inconsistency(parameter):
            at = self._table.get(fault.key) or self._table.get("nominal") or self._table
            raise at.error(fault.message, fault.hint)
        return parameter

    def _is_fixed(self) -> bool:
        """A data sheet's limits, and a law without a nominal, are not the designer's to move."""
        table = self._table
        if stated := table.get("fixed"):
            return stated.boolean("`fixed`")
        if not table.get("min"):
            return not table.get("nominal")
        if moves := table.get("bounds") or table.get("series"):
            hint = "to let the whole band move, add `fixed: false`"
            raise moves.error("with `min` and `max` the nominal is fixed", hint)
        return True

    def _measured(self, file: Scalar, column: Scalar | None) -> Sequence[float]:
        from cutmap_cli.problem.sheets.columns import read_measurements

        path, nominal = self._folder / file.text, self._table.get("nominal")
        near = self._values.value(nominal, "`nominal`") if nominal else None
        heading = column.text if column else None
        found, remarks = read_measurements(path, heading, self._name, self._values.unit, near)
        self._remarks += [(remark, file) for remark in remarks]
        return found

    def _bounds(self) -> tuple[float, float]:
        item = self._table.get("bounds")
        if item is None:
            return -math.inf, math.inf
        if not isinstance(item, Listing) or len(item.items) != 2:
            raise item.error("`bounds` must be a list of two values", "as in `[0.5, 4]`")
        low, high = self._bound(item.items[0], -math.inf), self._bound(item.items[1], math.inf)
        if low > high or low == math.inf or high == -math.inf:
            raise item.error("`bounds` must read [low, high]", "put the smaller value first")
        return low, high

    def _bound(self, item: Item, if_null: float) -> float:
        if item.is_null:
            return if_null
        if match := _INFINITY.fullmatch(item.scalar("a bound").text):
            return math.inf if match[1] in ("", "+") else -math.inf
        return self._values.value(item, "a bound")

    def _series(self) -> str | tuple[float, ...] | None:
        item = self._table.get("series")
        if not isinstance(item, Listing):
            return item.choice("`series`", SERIES) if item else None
        if not item.items:
            raise item.error("`series` lists no values")
        return tuple(sorted({self._values.value(v, "a stock value") for v in item.items}))


def _within_standard(parameter: Parameter) -> Parameter:
    """The nominal may move only among the sizes for which its class has deviations."""
    if parameter.standard is None or parameter.fixed:
        return parameter
    (low, high), sizes = parameter.bounds, parameter.standard
    return replace(parameter, bounds=(max(low, sizes.smallest), min(high, sizes.steps[-1])))
