"""The table in a file: its row of headings, the rows of data below, and the rows that are none."""

import re
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.sheets.grids import Grid, Record, read_grids

Recognise = Callable[[str], Hashable | None]
"""What a heading names, or None if it names nothing that is looked for."""

_MOST_TITLE_ROWS = 200
_LISTED = 5
_SUMMARY = re.compile(
    r"(?:grand |sub|sample |overall )?(?:"
    r"totals?|sum(?:me)?|mean|average|avg|ave|median|mode|x ?bar|x̄|mittel(?:wert)?|moyenne"
    r"|st(?:an)?d(?:ard)? ?(?:dev(?:iation)?|abw(?:eichung)?)?(?: ?[sp])?|st ?dev(?: ?[sp])?|sd"
    r"|[36]? ?(?:sigma|σ)|var(?:iance)?|cv|rss|range|spannweite|count|anzahl|n (?:parts|samples)"
    r"|min(?:imum)?|max(?:imum)?|[cp][pm][klum]?|[ul][sct]l|[ou][tgs]g|[ou][eg]w|nominal|nom|target"
    r"|soll(?:wert|maß)?|nennmaß|(?:(?:upper|lower|high|low|min|max|plus|minus|spec|control) ?)*"
    r"(?:tol(?:erance)?|limit|spec)s?|out of (?:tol(?:erance)?|spec)|yield|worst case"
    r"|skew(?:ness)?|kurtosis|rms|spread|sample size|toleranz|[ée]cart type"
    r")(?: value)?"
)
_SHORT_SUMMARY = ("n", "s", "r", "μ")
"""These may also name a part, so they count only below another row of statistics."""


class SheetTable:
    """The rows of a grid that lie below a row of headings."""

    def __init__(self, grid: Grid, header: Record) -> None:
        self._grid, self.header, self.separator = grid, header, grid.separator
        self.warnings: list[str] = []

    @staticmethod
    def find(path: str | Path, recognise: Recognise) -> "SheetTable":
        """The headings are the row that names the most. Rows above it are a title."""
        found = [(*row, grid) for grid in read_grids(path) for row in _candidates(grid, recognise)]
        (named, _), header, grid = max(found, key=lambda candidate: candidate[0])
        table = SheetTable(grid, header)
        table.mention([rival for (count, _), _, rival in found if count == named > 0])
        return table

    def mention(self, rivals: list[Grid]) -> None:
        """Warn if another worksheet would have done as well."""
        if others := [grid.title for grid in rivals if grid.title != self._grid.title]:
            other = quoted(f"{Path(self._grid.file).name}#{others[0]}")
            self.warnings.append(
                f"Only the sheet {quoted(self._grid.title)} was read. For another, write {other}."
            )

    def title(self) -> list[Record]:
        return [row for row in first_rows(self._grid) if row.line < self.header.line]

    def body(self) -> list[Record]:
        """The rows below the headings, without those that repeat them on a new page."""
        below = (row for row in self._grid.records() if row.line > self.header.line)
        return [row for row in below if row.cells != self.header.cells]

    def data(self, rows: list[Record], columns: Collection[int], what: str) -> list[Record]:
        """The rows with values in these columns. A warning names the remarks and statistics."""
        kept, skipped, after_summary = [], [], False
        for row in rows:
            after_summary = is_summary(row, columns, after_summary)
            if after_summary or is_remark(row, columns):
                skipped.append(row.line)
            else:
                self.check_width(row, columns)
                kept.append(row)
        if not kept:
            message = f"there is no {what} below these headings"
            raise InputError(message, self.place(self.header.line))
        if skipped:
            self.warnings.append(f"Skipped, as not a {what}: {listed_lines(skipped)}.")
        return kept

    def place(self, line: int) -> Place:
        return self._grid.place(line)

    def error(self, row: Record, column: int, error: InputError) -> InputError:
        """The error of one cell, with its place."""
        message, hint = error.message, error.hint
        if row.cell(column).startswith("="):
            message = f"the formula {quoted(row.cell(column))} has no saved value"
            hint = "open the file in a spreadsheet, and save it again"
        heading = quoted(self.header.cell(column)) if self.header.cell(column) else column + 1
        return InputError(f"column {heading}: {message}", self.place(row.line), hint)

    def check_width(self, row: Record, columns: Collection[int]) -> None:
        """Refuse a row whose cells may have slipped from under their headings."""
        cells, width = row.cells, len(self.header.cells)
        is_short = len(cells) < width and self.separator != " "
        if len(cells) == width or is_short or not self.separator:
            return
        split = self.separator == "," and not any("." in row.cell(i) for i in columns)
        # The slip may end in a column that is often empty, and so leave only empty cells over.
        unseen = split and width - 1 not in columns and any(cells[i + 1].isdigit() for i in columns)
        if unseen or any(cells[width:]) or len(cells) < width:
            message = f"this row has {len(cells)} cells, but there are {width} headings"
            hint = "give each column a heading, and quote a cell that holds the separator"
            hint = "with decimal commas, separate the cells by semicolons" if split else hint
            raise InputError(message, self.place(row.line), hint)


def first_rows(grid: Grid) -> list[Record]:
    """The rows among which the headings are looked for, up to any that cannot be read."""
    records: list[Record] = []
    with suppress(InputError):
        records.extend(islice(grid.records(), _MOST_TITLE_ROWS))
    return records


def starts_as_number(cell: str) -> bool:
    return re.match(r"\W*\d", cell) is not None


def listed_lines(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {listed_few([str(line) for line in lines])}"


def listed_few(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more


def _candidates(grid: Grid, recognise: Recognise) -> Iterator[tuple[tuple[int, int], Record]]:
    """The first rows, with how much each names and under how many of those a number follows."""
    records = first_rows(grid)
    if not records:
        yield (0, 0), Record(1, [])
    for record, below in zip(records, [*records[1:], Record(0, [])], strict=False):
        read = {i: n for i, cell in enumerate(record.cells) if (n := recognise(cell)) is not None}
        numbers = sum(starts_as_number(below.cell(column)) for column in read)
        if grid.separator != " " or len(record.cells) == len(below.cells):
            yield (len(set(read.values())), numbers), record
    if grid.separator == " " and records:
        yield (-1, 0), records[0]


def is_summary(row: Record, columns: Collection[int], after_summary: bool = False) -> bool:
    """A mean, a limit, a Cpk or the like, by its label: the first cell that holds anything."""
    column, label = next((i, cell) for i, cell in enumerate(row.cells) if cell)
    if column in columns and starts_as_number(label):
        return row.sums_up and all(not cell or starts_as_number(cell) for cell in row.cells)
    words = " ".join(re.sub(r"[(\[].*|[:=].*|[-+±._/*]", " ", label.casefold()).split())
    words = words.strip("%# ")
    is_named = _SUMMARY.fullmatch(words) or all(map(_SUMMARY.fullmatch, words.split() or [""]))
    return bool(is_named) or (after_summary and words in _SHORT_SUMMARY)


def is_remark(row: Record, columns: Collection[int]) -> bool:
    """A row without values, a comment, or words such as "End of report"."""
    first = row.cells[0]
    if first.startswith("# "):
        return not all(starts_as_number(row.cell(column)) for column in columns)
    words = not any(row.cells[1:]) and re.match(r"\W*[^\W\d]{2,}.* ", first)
    return bool(words) or not any(map(row.cell, columns))
