"""What each column of a table of parts holds, from its heading and its cells."""

import re
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.sheets.grids import Record
from cutmap_cli.problem.sheets.headings import unit_in_heading
from cutmap_cli.problem.sheets.table import SheetTable
from cutmap_cli.problem.whole_entries import starts_as_value

_TOL = r"(?:tol(?:erance|eranz|erancia)?|dev(?:iation)?|abmaß|abmass)"


class Role(Enum):
    """The headings of each kind of column, in small letters and without a unit."""

    DESIGNATOR = r"ref(?:erence)?s?(?: ?des(?:ignator)?s?)?|designators?"
    NAME = r"name|symbol|parameter|variable|(?:part|dimension|dim|feature|component) name"
    LABEL = (
        r"part|component|feature|element|contributor|label|characteristic|desc(?:ription)?"
        r"|(?:part|dimension|feature) description|bezeichnung|benennung|bauteil|teil|désignation"
    )
    NUMBER = r"id|item|no|nr|#|pos(?:ition)?|line|step|(?:item|part|dim) (?:no|id|number|#)"
    REMARK = r"comments?|notes?|remarks?|source|drawing|bemerkung"
    NOMINAL = (
        r"(?:nom(?:inal)?|basic|typ(?:ical)?|target)(?: (?:size|value|dim(?:ension)?|length))?"
        r"|val(?:ue)?|size|length|distance|dim(?:ension)?|thickness|width|nennma(?:ß|ss)|maß|wert"
        r"|cote(?: nominale)?"
    )
    TOLERANCE = rf"(?:± ?)?(?:{_TOL}|tolérance)(?: ?±)?|±|(?:iso )?(?:fit|class)|passung"
    PLUS = rf"(?:\+|plus|pos(?:itive)?) ?{_TOL}?|{_TOL} ?(?:\+|plus)"
    MINUS = rf"(?:-|minus|neg(?:ative)?) ?{_TOL}?|{_TOL} ?(?:-|minus)"
    UPPER = rf"(?:upper|high|max|obere[sr]?) {_TOL}|{_TOL} (?:upper|high|max)|upper|es"
    LOWER = rf"(?:lower|low|min|untere[sr]?) {_TOL}|{_TOL} (?:lower|low|min)|lower|ei"
    MAX = r"max(?:imum)?(?: (?:size|value|limit))?|upper limit|usl|high|höchstmaß"
    MIN = r"min(?:imum)?(?: (?:size|value|limit))?|lower limit|lsl|low|mindestmaß"
    DIRECTION = r"dir(?:ection)?|sign|sense|vector|richtung|vorzeichen|sens|signo"
    FACTOR = r"sensitivity|factor|coeff(?:icient)?|multiplier|faktor"
    QUANTITY = r"qty|qnty|quantity|count|anzahl|menge"
    UNIT = r"units?|uom|einheit|unité"
    DISTRIBUTION = r"dist(?:ribution)?|verteilung"
    CPK = r"cpk"


TEXTS = (Role.DESIGNATOR, Role.NAME, Role.LABEL, Role.NUMBER, Role.REMARK)
"""From the best source of a name to the worst."""
SIGNS = dict.fromkeys(("+", "+1", "1", "plus", "pos", "positive", "add", "→", "right", "up"), 1)
SIGNS |= dict.fromkeys(("-", "-1", "minus", "neg", "negative", "subtract", "←", "left", "down"), -1)
_MAY_BE_NOMINAL = re.compile(r"(?:comment|designation|mean|mid)\b", re.IGNORECASE)
"""Altium puts a component's value under `Comment`, and KiCad under `Designation`."""
_PAIRS = (Role.PLUS, Role.UPPER), (Role.MINUS, Role.LOWER)


class SheetColumn(NamedTuple):
    position: int
    role: Role
    unit: str


def role_of(heading: str) -> Role | None:
    """What a heading alone says. `Tol (+/-)`, `Tol. ± [mm]` and `tolerance_mm` say the same."""
    words = re.sub(r"\+ ?/? ?[-−–]", "±", " ".join(heading.casefold().split()))
    words = re.sub(r"[(\[] ?([-+−–]) ?[)\]]", r" \1", words)
    words = re.sub(r"[(\[].*|[.:*]", " ", re.sub("[−–]", "-", words)).replace("_", " ")
    bare = re.sub(r"(?: ?[/,] ?| in | )(?:mm|cm|[uµμ]m|m|in|inch|inches|%)$", "", words.strip())
    return next((role for role in Role if re.fullmatch(role.value, " ".join(bare.split()))), None)


def read_roles(table: SheetTable, rows: list[Record]) -> tuple[list[SheetColumn], list[str]]:
    """The columns that are understood, and the headings of the others that hold numbers."""
    columns = _with_nominals(table, rows, list(_columns(table, rows)))
    taken: dict[Role, SheetColumn] = {}
    for column in columns:
        kind = next((pair[0] for pair in _PAIRS if column.role in pair), column.role)
        first = taken.setdefault(kind, column)
        if first is not column and kind not in (*TEXTS, Role.TOLERANCE):
            both = " and ".join(quoted(table.header.cell(c.position)) for c in (first, column))
            message = f"the columns {both} seem to hold the same thing"
            raise _unclear(table, message, "rename or remove the one that is not meant")
    for one, other in (Role.PLUS, Role.MINUS), (Role.MIN, Role.MAX):
        if (one in taken) != (other in taken):
            lone = quoted(table.header.cell((taken.get(one) or taken[other]).position))
            hint = "name the two `Upper deviation` and `Lower deviation`, or `Min` and `Max`"
            raise _unclear(
                table, f"the column {lone} gives one end, and none gives the other", hint
            )
    if Role.NOMINAL not in taken and Role.MIN not in taken:
        hint = "give the table headings such as `Name`, `Nominal`, `Tolerance` and `Direction`"
        raise _unclear(table, "no column holds the nominal values", hint)
    known = {column.position for column in columns}
    others = ((i, heading) for i, heading in enumerate(table.header.cells) if i not in known)
    return columns, [heading for i, heading in others if heading and _holds_values(rows, i)]


def _columns(table: SheetTable, rows: list[Record]) -> Iterator[SheetColumn]:
    """`Dimension` may hold names, and `+/-` directions. A first column of words holds names."""
    for position, heading in enumerate(table.header.cells):
        role, cells = role_of(heading), [row.cell(position) for row in rows if row.cell(position)]
        is_text = not _holds_values(rows, position)
        signs = {SIGNS.get(cell.replace("−", "-")) for cell in cells}
        is_plus_minus = role is Role.TOLERANCE and not re.search("[a-z]", heading.casefold())
        if not cells:
            if role in (Role.PLUS, Role.MINUS, Role.UPPER, Role.LOWER, Role.MIN, Role.MAX):
                yield SheetColumn(position, role, "")
            continue
        is_signs = None not in signs and {*cells} != {"1"}
        if is_signs and (is_plus_minus or (role is None and len(signs) == 2)):
            role = Role.DIRECTION
        elif is_text and role is Role.NOMINAL and not heading.casefold().startswith("val"):
            role = Role.LABEL
        elif is_text and role is None and position == 0:
            role = Role.NUMBER
        if role:
            words = re.sub(r"[_ ](\S+)$", r" (\1)", heading)
            yield SheetColumn(position, role, unit_in_heading(heading) or unit_in_heading(words))


def _with_nominals(
    table: SheetTable, rows: list[Record], columns: list[SheetColumn]
) -> list[SheetColumn]:
    """Where no heading names the nominals, one that may also mean something else does."""
    if {Role.NOMINAL, Role.MIN} & {column.role for column in columns}:
        return columns
    for position, heading in enumerate(table.header.cells):
        if _MAY_BE_NOMINAL.match(heading) and any(starts_as_value(r.cell(position)) for r in rows):
            others = [column for column in columns if column.position != position]
            return [*others, SheetColumn(position, Role.NOMINAL, unit_in_heading(heading))]
    return columns


def _holds_values(rows: list[Record], position: int) -> bool:
    cells = [row.cell(position) for row in rows if row.cell(position)]
    return 2 * sum(starts_as_value(cell) or cell[0] == "=" for cell in cells) > len(cells)


def _unclear(table: SheetTable, message: str, hint: str) -> InputError:
    return InputError(message, table.place(table.header.line), hint)
