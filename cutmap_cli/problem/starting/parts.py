"""The rows of a table, as the sizes of a stack or the components of a bill of materials."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.composing import compose
from cutmap_cli.problem.document import Scalar
from cutmap_cli.problem.parameter import Parameter, decimal
from cutmap_cli.problem.quantities import parse_quantity
from cutmap_cli.problem.read_parameters import ParameterReader
from cutmap_cli.problem.read_units import read_unit
from cutmap_cli.problem.sheets.grids import Record
from cutmap_cli.problem.sheets.headings import spelt, unit_in_heading
from cutmap_cli.problem.sheets.table import (
    SheetTable,
    is_remark,
    is_summary,
    listed_few,
    listed_lines,
)
from cutmap_cli.problem.standards.classes import millimetres_in
from cutmap_cli.problem.starting.columns import TEXTS, Role, read_roles, role_of
from cutmap_cli.problem.starting.rows import RowReader
from cutmap_cli.problem.whole_entries import NUMBER, starts_as_value
from cutmap_cli.problem.writing.editing import flow
from cutmap_cli.problem.writing.spelling import plain

_COMPONENT = re.compile(r"(?:RV?|C|L)[0-9]+[A-Za-z]?|[RCL][a-z_]\w{0,3}")
_JUMPER = re.compile(r"0[.0]* ?(?:R0*|Ω|ohms?)?", re.I)
"""Bills of materials give it the tolerance of its series, but a share of 0 Ω is nothing."""
_RUN_OF_DESIGNATORS = re.compile(r"([A-Za-z]+)([0-9]+) ?[-–] ?(?:\1)?([0-9]+)")
_GENERAL_TOLERANCE = re.compile(r"ISO ?2768(?:-1)?[ :–-]*[fmcv][HKL]?\b")
_UNIT_IN_TITLE = re.compile(
    r"(?:\b(?:dimensions|sizes|values|maße)(?: are)? in|\bunits?:?) +(\w+)", re.I
)
_REQUIREMENT = re.compile(
    r"\b(?:requir|spec(?:ification)?\b|allow(?:ed|able)|permi|target|soll|zulässig)", re.I
)
_RESULT = re.compile(
    r"\b(?:gap|clearance|(?:end ?)?play|float|result|closing|schließmaß|spalt)", re.I
)
_STATISTIC = re.compile(r"\b(?:min(?:imum)?|max(?:imum)?|nominal|mean|total)\b", re.I)
_METHOD = re.compile(r"\b(?:rss|worst.case|statistical|root.sum)\b", re.I)
_ONE_LIMIT = {
    "min": re.compile(r"lsl|lower (?:spec(?:ification)? )?limit", re.I),
    "max": re.compile(r"usl|upper (?:spec(?:ification)? )?limit", re.I),
}
_NO_PARTS = "there is no part below these headings"
_MOST_ALIKE = 1000
"""Parts that one row may stand for."""


class Part(NamedTuple):
    """One parameter of the new problem."""

    label: str
    keys: dict[str, str]
    remark: str
    factor: float
    """What it counts in the stack."""
    parameter: Parameter


class Parts:
    """What a table lists. `limits` are those of a stack's gap, if a row requires any."""

    def __init__(self, path: str | Path) -> None:
        self._table = table = SheetTable.find(path, role_of)
        rows = self._below_units(table.body())
        if not rows:
            raise InputError(_NO_PARTS, table.place(table.header.line))
        columns, unread = read_roles(table, rows)
        self._rows = reader = RowReader(table, columns, rows)
        self._has_directions = reader.column(Role.DIRECTION, Role.FACTOR) is not None
        self.is_stack = self._has_directions or not self._lists_components(rows)
        notes = " ".join(" ".join(row.cells) for row in table.title() + self._remarks(rows))
        self._general = found[0] if (found := _GENERAL_TOLERANCE.search(notes)) else ""
        units = (spelt(unit) for unit in _UNIT_IN_TITLE.findall(notes))
        self._unit = next(filter(millimetres_in, units), "")
        self.parts: list[Part] = []
        self.limits: list[str] = []
        self.warnings = table.warnings
        self._read(rows)
        self._check_tolerances(unread)

    @property
    def is_signed(self) -> bool:
        terms = (part.factor * part.parameter.nominal for part in self.parts)
        return self._has_directions or any(term < 0 for term in terms)

    def _below_units(self, rows: list[Record]) -> list[Record]:
        """A row of units below the headings joins them."""
        header, first = self._table.header, rows[0].cells if rows else []
        units = [unit_in_heading(cell, alone=True) for cell in first]
        if any(cell.strip("-()[] ") and not unit for cell, unit in zip(first, units, strict=True)):
            return rows
        for position, unit in enumerate(units[: len(header.cells)]):
            header.cells[position] += f" ({unit})" if unit else ""
        return rows[1:]

    def _lists_components(self, rows: list[Record]) -> bool:
        """Whether it names resistors or capacitors, and gives no unit of length."""
        reader, nominal = self._rows, self._rows.column(Role.NOMINAL, Role.MIN)
        units = [nominal.unit if nominal else "", *(reader.text(row, Role.UNIT) for row in rows)]
        if any(millimetres_in(spelt(unit)) for unit in units):
            return False
        names = [re.split(r"[\s,;-]", self._label(row))[0] for row in rows]
        has_designators = reader.column(Role.DESIGNATOR) is not None
        return any(units) or has_designators or any(re.fullmatch("[RC][0-9]+", n) for n in names)

    def _remarks(self, rows: list[Record]) -> list[Record]:
        return [row for row in rows if is_remark(row, self._rows.positions)]

    def _read(self, rows: list[Record]) -> None:
        skipped, read = [], self._size if self.is_stack else self._components
        for row in rows:
            count = len(self.parts), self.limits
            self._table.check_width(row, self._rows.positions)
            read(row)
            if count == (len(self.parts), self.limits):
                skipped.append(row.line)
        if not self.parts:
            raise self._rows.error(self._table.header, _NO_PARTS)
        if skipped:
            self.warnings.append(f"Skipped, as not a part with a value: {listed_lines(skipped)}.")

    def _check_tolerances(self, unread: list[str]) -> None:
        """A stack with no tolerance at all most likely has them in a column that was not read."""
        exact = [part.label for part in self.parts if not part.keys.keys() & {"tolerance", "min"}]
        if unread and self.is_stack and len(exact) == len(self.parts):
            hint = f"if {quoted(unread[0])} does, name it `Tolerance`"
            raise self._rows.error(self._table.header, "no column holds the tolerances", hint)
        self.warnings += [f"The column {quoted(heading)} was not read." for heading in unread]
        if exact:
            self.warnings.append(f"Taken as exact, for want of a tolerance: {listed_few(exact)}.")

    def _size(self, row: Record) -> None:
        reader, label = self._rows, self._label(row)
        factor, words = reader.factor(row), " ".join(row.cells)
        if factor is None and is_remark(row, reader.positions):
            return
        for end, pattern in _ONE_LIMIT.items():
            if factor is None and pattern.fullmatch(label.rstrip(":")):
                self._limit(row, end)
                return
        if factor is None:
            is_requirement = _REQUIREMENT.search(words if self._has_directions else label)
        else:
            is_requirement = _REQUIREMENT.search(label) and _RESULT.search(label)
        if is_requirement:
            self._requirement(row)
            return
        if self._is_result(row, factor):
            return
        if factor is None and reader.column(Role.DIRECTION):
            raise reader.error(row, f"{quoted(label)} has no direction", "write `+` or `-`")
        if not reader.text(row, Role.NOMINAL, Role.MIN, Role.MAX):
            hint = "for a tolerance of form or position, write 0"
            raise reader.error(row, f"{quoted(label)} has no nominal", hint)
        keys = reader.keys(row, is_size=True)
        keys.setdefault("unit", self._unit or "mm")
        if self._general and not keys.keys() & {"tolerance", "min"}:
            keys["tolerance"] = self._general
        factor = 1.0 if factor is None else factor
        if keys.get("nominal", "").startswith(("-", "−", "–")):
            factor = self._turned(row, keys, factor)
        count = reader.text(row, Role.QUANTITY) or "1"
        if not count.isdecimal() or int(count) > _MOST_ALIKE:
            raise reader.error(row, f"{quoted(count)} is no number of parts")
        labels = [f"{label} {k + 1}" for k in range(int(count))] if count != "1" else [label]
        self.parts += [self._part(row, name, keys, factor) for name in labels]

    def _turned(self, row: Record, keys: dict[str, str], factor: float) -> float:
        """A negative size is a size in the other direction, with the tolerance of its drawing."""
        if factor < 0:
            message = "both the size and its direction are negative"
            raise self._rows.error(row, message, "give the sign in one place")
        if "min" in keys:
            return factor
        keys["nominal"] = keys["nominal"][1:].strip()
        band = self._part(row, "size", keys, factor).parameter.tolerance
        if band.lower != -band.upper:
            size = keys["nominal"]
            self.warnings.append(
                f"Line {row.line}: the deviations are those of {size}, not -{size}."
            )
        return -factor

    def _is_result(self, row: Record, factor: float | None) -> bool:
        """Whether the sheet has worked the row out from those above: a total, or the gap.

        A row that could be a size counts as one unless its value is their sum.
        """
        reader = self._rows
        label, is_total = self._label(row), is_summary(row, reader.positions)
        is_named = is_total or bool(_RESULT.search(" ".join(row.cells)))
        is_derived = _METHOD.search(label) or (_RESULT.search(label) and _STATISTIC.search(label))
        if factor is None and (is_total or row.sums_up or is_derived):
            return True
        if factor is None and self._has_directions:
            return is_named
        stated = reader.value(row, reader.column(Role.NOMINAL))
        if not (is_named and len(self.parts) > 1 and re.fullmatch(NUMBER, stated)):
            return False
        signed = sum(part.factor * part.parameter.nominal for part in self.parts)
        sums = [signed] if is_total else [signed, -signed]
        if is_total and factor == sum(part.factor for part in self.parts):
            sums.append(sum(part.parameter.nominal for part in self.parts))
        return any(math.isclose(parse_quantity(stated), total, abs_tol=1e-9) for total in sums)

    def _limit(self, row: Record, end: str) -> None:
        """One limit of the gap, on a row of its own."""
        keys = self._rows.keys(row, is_size=True)
        if "nominal" in keys:
            self._part(row, "gap", keys, 0)
            ends = dict(zip(_ONE_LIMIT, self.limits or ["", ""], strict=True))
            self.limits = [*(ends | {end: self._with_unit(keys["nominal"], keys)}).values()]

    def _with_unit(self, value: str, keys: dict[str, str]) -> str:
        return (
            f"{value} {keys.get('unit') or self._unit or 'mm'}" if value[-1:].isdigit() else value
        )

    def _requirement(self, row: Record) -> None:
        keys = self._rows.keys(row, is_size=True)
        keys.setdefault("unit", self._unit or "mm")
        if self.limits:
            raise self._rows.error(
                row, "this is a second requirement", "give both limits in one row"
            )
        if keys.keys() & {"min", "max"}:
            ends = [keys.get("min", ""), keys.get("max", "")]
        elif "tolerance" in keys:
            gap = self._part(row, "gap", keys, 0).parameter
            band = gap.tolerance.amounts(gap.nominal)
            ends = [
                plain(float(decimal(gap.nominal) + decimal(e))) for e in (band.lower, band.upper)
            ]
        else:
            hint = "write its limits as in `0.1..0.6`, or under `Min` and `Max`"
            raise self._rows.error(row, "this requirement has no limits", hint)
        self.limits = [self._with_unit(end, keys) for end in ends]

    def _components(self, row: Record) -> None:
        reader, label = self._rows, self._label(row)
        names = list(_designators(label)) if re.match(r"[A-Z]+[0-9]+\b", label) else [label]
        is_component = bool(_COMPONENT.fullmatch(names[0]))
        is_other = not is_component and re.fullmatch(r"[A-UW-Z][A-Z]{0,2}[0-9]+", names[0])
        if is_other and not reader.text(row, Role.TOLERANCE, Role.MIN, Role.PLUS, Role.UPPER):
            return
        has_value = starts_as_value(reader.text(row, Role.NOMINAL, Role.MIN))
        if has_value and (is_component or not is_summary(row, reader.positions)):
            keys = reader.keys(row, is_size=False)
            if _JUMPER.fullmatch(keys.get("nominal", "")) and "%" in keys.get("tolerance", ""):
                del keys["tolerance"]
            self.parts += [self._part(row, name, keys, 0) for name in names]

    def _part(self, row: Record, label: str, keys: dict[str, str], factor: float) -> Part:
        """The row is read as its entry will be, so that a fault is shown in the table."""
        reader, keys = self._rows, dict(keys)
        keys["unit"] = keys.pop("unit", "")
        law = reader.text(row, Role.DISTRIBUTION).casefold().replace("gaussian", "normal")
        cpk = reader.value(row, reader.column(Role.CPK))
        keys["distribution"] = f"{{name: {law or 'normal'}, cpk: {cpk}}}" if cpk else law
        keys = {key: text for key, text in keys.items() if text and key != "fixed"}
        try:
            item = compose(entry_text(keys), "")
            name = Scalar(item.origin, 0, 0, label)
            if "unit" in keys:
                read_unit(replace(name, text=keys["unit"]))
            parameter = ParameterReader(name, item, spice=False).parameter()
        except InputError as error:
            raise reader.error(row, error.message, error.hint) from None
        texts = (reader.text(row, role) for role in TEXTS if role is not Role.NUMBER)
        remark = "; ".join(text for text in texts if text and text != self._label(row))
        return Part(label, keys, " ".join(remark.split()), factor, parameter)

    def _label(self, row: Record) -> str:
        return self._rows.text(row, *TEXTS[:-1]) or f"line {row.line}"


def entry_text(keys: dict[str, str]) -> str:
    pairs = (
        f"{k}: {v if k == 'distribution' and v[0] == '{' else flow(v)}" for k, v in keys.items()
    )
    return "{" + ", ".join(pairs) + "}"


def _designators(label: str) -> Iterator[str]:
    """`R1, R4-R6` is four resistors."""
    for word in re.split(r"[\s,;]+", re.sub(r" ?[-–] ?", "-", label.strip(" ,;"))):
        run = _RUN_OF_DESIGNATORS.fullmatch(word)
        if run and 0 < int(run[3]) - int(run[2]) < _MOST_ALIKE:
            yield from (f"{run[1]}{number}" for number in range(int(run[2]), int(run[3]) + 1))
        else:
            yield word
