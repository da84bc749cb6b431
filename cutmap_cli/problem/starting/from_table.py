"""The text of a problem file that starts from a table of parts."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from cutmap_cli.problem.sheets.grids import split_sheet
from cutmap_cli.problem.starting.parts import Part, Parts, entry_text
from cutmap_cli.problem.writing.editing import flow
from cutmap_cli.problem.writing.spelling import plain

_LONGEST_NAME = 32
_WIDTH = 96


def starter_from_table(path: str | Path) -> tuple[str, list[str]]:
    """The problem as YAML, and warnings about the table."""
    table = Parts(path)
    names = _names(table.parts)
    title = " ".join(Path(split_sheet(path)[0]).stem.split())
    lines = ["format: 2", f"name: {flow(title)}", ""]
    lines += ["# `solve` may move each nominal. Add `fixed: true` to one that is given."]
    lines += ["parameters:", *map(_entry, names, table.parts), ""]
    lines += _of_stack(table, names) if table.is_stack else _of_components(names)
    return "\n".join(lines) + "\n", table.warnings


def _of_stack(table: Parts, names: list[str]) -> Iterator[str]:
    terms = " ".join(map(_term, names, table.parts)).removeprefix("+\0")
    terms = "-" + terms[2:] if terms.startswith("-") else terms
    folded = re.findall(rf"\S.{{0,{_WIDTH}}}(?= |$)|\S+", terms)
    yield "define:"
    yield "  gap: " + "\n    ".join(folded).replace("\0", " ")
    yield ""
    if not table.is_signed:
        table.warnings.append("The table gives no directions, so `gap` is the sum of all sizes.")
    if table.limits:
        low, high = table.limits
        one_side = f"gap >= {low}" if low else f"gap <= {high}"
        yield from (
            "constraints:",
            f"  gap: {f'{low} <= gap <= {high}' if low and high else one_side}",
        )
    elif table.is_signed:
        table.warnings.append("The table requires nothing of `gap`, so its limit is a guess: 0.")
        yield "# The parts must not interfere. Put in your own limits, as in `0.1 <= gap <= 0.6`."
        yield from ("constraints:", "  gap: gap >= 0")
    else:
        yield from ("# constraints:", "#   gap: 99.5 <= gap <= 100.5")
    yield from ("", "outputs: [gap]")


def _of_components(names: list[str]) -> Iterator[str]:
    yield "# Say what every part must meet, by formulas or with a netlist under `circuit:`."
    yield from ("# constraints:", f"#   ratio: 0.49 <= {names[0]}/{names[-1]} <= 0.51", "")
    yield "# `verify` gives the range of each of these."
    yield f"outputs: [{names[0]}]"


def _entry(name: str, part: Part) -> str:
    spelt_out = part.label if len(part.label) > _LONGEST_NAME else ""
    remark = "".join(filter(str.isprintable, "; ".join(filter(None, (spelt_out, part.remark)))))
    return f"  {name}: {entry_text(part.keys)}" + (f"  # {remark}" if remark else "")


def _term(name: str, part: Part) -> str:
    """A null character stands for the space at which no line may break."""
    times = "" if abs(part.factor) == 1 else f"{plain(abs(part.factor))}*"
    return f"{'-' if part.factor < 0 else '+'}\0{times}{name}"


def _names(parts: list[Part]) -> list[str]:
    """A distinct name for each label, of the characters that formulas allow."""
    names: list[str] = []
    taken = {"gap"}
    for part in parts:
        words = re.findall(r"\w+", unicodedata.normalize("NFKC", part.label))
        stem = "_".join(words)[:_LONGEST_NAME].rstrip("_")
        name = stem = stem if stem.isidentifier() else f"part_{stem}".rstrip("_")
        count = 1
        while name in taken:
            name = f"{stem}_{(count := count + 1)}"
        taken.add(name)
        names.append(name)
    return names
