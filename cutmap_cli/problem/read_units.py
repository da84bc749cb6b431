"""`format`, and the units that a file gives its names."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from cutmap_cli.expressions.syntax import key_of
from cutmap_cli.expressions.units import find_any_unit, nearest_unit
from cutmap_cli.expressions.wording import quoted, suggestion
from cutmap_cli.problem.document import Item, Scalar, Table
from cutmap_cli.problem.problem import Output
from cutmap_cli.problem.read_parameters import read_number
from cutmap_cli.problem.schema import FORMATS

if TYPE_CHECKING:
    from cutmap_cli.netlist.cards import Netlist


class FileUnits(NamedTuple):
    are_quantities: bool
    """As in format 2."""
    written_in: Mapping[str, str]
    """The unit of each parameter that has no `unit` but, say, `27.6mm`."""
    of_outputs: Mapping[str, str]
    """By the key of a model's output."""


def read_format(file: Table) -> int:
    item, newest = file.get("format"), max(FORMATS)
    if item is None:
        return 1
    if (version := read_number(item, "`format`")) > newest:
        message = f"this file has format {version:g}, which needs a newer cutmap"
        raise item.error(message, f"this one reads formats up to {newest}")
    if version not in FORMATS:
        raise item.error(f"there is no format {version:g}", f"write `format: {newest}`")
    return int(version)


def read_unit(item: Item) -> str:
    """A unit, which must be a known one."""
    text = item.scalar("a unit").text.strip()
    if not find_any_unit(text):
        raise item.error(f"{quoted(text)} is not a known unit", nearest_unit(text))
    return text


def read_units(
    file: Table, entries: Iterable[Item], written_in: Mapping[str, str], netlist: "Netlist | None"
) -> FileUnits:
    """`entries` are those of the parameters. In format 1 any `unit` will do as their label."""
    are_quantities, unknowns = read_format(file) > 1, file.get("unknowns")
    others = (
        [entry for _, entry in unknowns.entries.values()] if isinstance(unknowns, Table) else []
    )
    for entry in (*entries, *others) if are_quantities else ():
        if isinstance(entry, Table) and (unit := entry.get("unit")) and unit.scalar("`unit`").text:
            read_unit(unit)
    spice = netlist is not None
    of_outputs = {output_key(key.text, spice): read_unit(unit) for key, unit in _of_outputs(file)}
    if are_quantities and netlist and file.get("model"):
        from cutmap_cli.netlist.measurements import measured_units

        of_outputs = {**measured_units(netlist), **of_outputs}
    return FileUnits(are_quantities, written_in, of_outputs)


def output_key(name: str, spice: bool) -> str:
    return key_of(name).lower() if spice else key_of(name)


def refuse_misspelt_outputs(file: Table, outputs: Iterable[Output], *, spice: bool) -> None:
    """Otherwise the output that was meant would be read without its unit."""
    used = {output_key(output.name, spice) for output in outputs}
    given = {output_key(key.text, spice): key for key, _ in _of_outputs(file)}
    for name, key in given.items():
        if name not in used and (hint := suggestion(name, used - given.keys())):
            raise key.error(f"no formula uses an output {quoted(key.text)}", hint)


def _of_outputs(file: Table) -> Iterable[tuple[Scalar, Item]]:
    model = file.get("model")
    item = model.get("units") if isinstance(model, Table) else None
    return item.table("`units`", "units: {sag: mm}").entries.values() if item else ()
