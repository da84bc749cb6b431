"""`--set parameters.C.nominal=1.1`: changes to a document before it is read."""

from collections.abc import Iterable
from dataclasses import replace

from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.composing import MOST_DEPTH, compose
from cutmap_cli.problem.decoding import plain_spacing
from cutmap_cli.problem.document import Item, Listing, Origin, Scalar, Table
from cutmap_cli.problem.schema import FILE_KEYS
from cutmap_cli.problem.whole_entries import entry_table


def overridden(document: Item, override: str) -> Item:
    """A copy with one value replaced or added. What an alias shares with it stays as it was."""
    name = f"--set {override}"
    at = Item(Origin(name, [], is_override=True), 0, 0)
    steps, (_, equals, text) = _steps(override), plain_spacing(override).partition("=")
    if not equals or not all(steps) or len(steps) > MOST_DEPTH:
        hint = "as in `--set parameters.C.nominal=1.1`"
        raise at.error("an override reads KEY.KEY=VALUE", hint)
    if steps[0] not in FILE_KEYS and (whole := _whole_path(document, steps)):
        raise at.error(f"the file has no key {quoted(steps[0])}", f"did you mean {quoted(whole)}?")
    document = _with_entry_expanded(document, steps, at)
    return _with_value(document, steps, compose(text.strip(), name, is_override=True), at)


def overridden_parameters(overrides: Iterable[str], key: str) -> set[str]:
    """The parameters in which these overrides set this key, on its own or with all the others."""
    paths = [steps for steps in map(_steps, overrides) if steps[0] == "parameters"]
    return {steps[1] for steps in paths if len(steps) > 1 and steps[2:3] in ([], [key])}


def sets_design(override: str) -> bool:
    """Whether it sets a nominal or a tolerance, and nothing else."""
    steps = _steps(override)
    return steps[0] == "parameters" and bool({"nominal", "tolerance", "min", "max"} & {*steps[2:]})


def _with_entry_expanded(document: Item, steps: list[str], at: Item) -> Item:
    """To set one key of an entry such as `25 ±0.1`, the entry is first written as a mapping."""
    entries = document.get("parameters") if isinstance(document, Table) else None
    if steps[0] == "parameters" and isinstance(entries, Table):
        name = ".".join(steps[1:-1])
        if entry := entries.get(name):
            return _with_value(document, steps[:-1], entry_table(name, entry), at)
    return document


def _whole_path(document: Item, steps: list[str]) -> str:
    """For `C=1.1`, the path that starts at the top of the file."""
    for section in "parameters", "constants", "define", "constraints":
        table = document.get(section) if isinstance(document, Table) else None
        if isinstance(table, Table) and steps[0] in table.entries:
            last = ["nominal"] if section == "parameters" and len(steps) == 1 else []
            return ".".join([section, *steps, *last])
    return ""


def _steps(override: str) -> list[str]:
    return [step.strip() for step in plain_spacing(override).partition("=")[0].split(".")]


def _with_value(item: Item | None, steps: list[str], value: Item, at: Item) -> Item:
    if not steps:
        return value
    if item is None or item.is_null:
        item = Table(at.origin, 0, 0)
    if isinstance(item, Listing):
        positions = [str(index) for index in range(len(item.items))]
        if steps[0] not in positions:
            hint = f"it has {len(positions)} items, which are counted from 0"
            raise at.error(f"the list has no item {quoted(steps[0])}", hint)
        items, index = list(item.items), int(steps[0])
        items[index] = _with_value(items[index], steps[1:], value, at)
        return replace(item, items=items)
    if not isinstance(item, Table):
        raise at.error(f"{quoted(steps[0])} cannot be set inside a single value", "set it whole")
    # The name of a constraint may itself contain dots.
    used = next((n for n in range(len(steps), 1, -1) if ".".join(steps[:n]) in item.entries), 1)
    text = ".".join(steps[:used])
    key, old = item.entries.get(text, (Scalar(at.origin, 0, 0, text), None))
    entry = key, _with_value(old, steps[used:], value, at)
    return replace(item, entries=item.entries | {text: entry})
