"""Makes one table of a workbook's sheets that have the same shape."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from app.errors import GleanerError
from app.fields import printable
from app.files.matching.choosing import EXTRAS
from app.files.matching.columns import Layout, folded
from app.files.matching.contents import SAMPLED_ROWS, Sample
from app.files.opening.overlaps import Part, drop_repeats, part_ids
from app.files.opening.rotas import unfolded
from app.files.opening.tables import ABOVE_HEADER, Labelled, Rate, Row, Sheet, from_header
from app.files.opening.workbooks import Page, too_vast
from app.files.options import Kind, Options
from app.files.parsing import statuses
from app.limits import MOST_COLUMNS

_Column = tuple[str, int]  # its folded heading, and how many before it had that heading
_STRIDE = 10**7  # more rows than a sheet can have
# A month may lack a column that others have, unless a blank there would say something false.
_TELLING = {
    "rescue_id",
    "published_at",
    "pickup_date",
    "cancelled",
    "claimed_by",
    "claimers",
    "outcome",
}
_NOT_TO_BE_ASKED = re.compile(
    r"inactive|not active|former|archive|alumni|\b(old|past|left|ex|dnc)\b|do ?n[o'’]?t|opt.*out"
    r"|unsubscribe|retired|removed|deleted|resigned|lapsed|banned|deceased|paused|hold|leave"
    r"|wait|applica|pending|prospect",
    re.IGNORECASE,
)


@dataclass(eq=False)
class _Table:
    page: Page
    header: Row
    rows: list[Row]
    fields: dict[str, int]  # field → column; empty if a required one is missing
    used: set[int] = field(default_factory=set)  # the columns that are read

    def columns(self) -> list[_Column]:
        seen, found = Counter[str](), []
        for name in map(folded, self.header[1]):
            found.append((name, seen[name]))
            seen[name] += 1
        return found


def combined(
    form: str, pages: list[Page], options: Options, rate: Rate, kind: Kind | None
) -> Sheet:
    layout = Layout(kind, options.mapping) if kind else None
    visible = [page.name for page in pages if page.visible]
    tables, refused = list[_Table](), dict[str, GleanerError]()
    for page in pages:
        try:
            tables += filter(None, [_table(page, rate, layout, kind)])
        except GleanerError as error:
            refused[page.name] = error
    wanted = [table for table in tables if options.sheet in (None, table.page.name)]
    refused = {name: error for name, error in refused.items() if options.sheet in (None, name)}
    if refused and not any(table.fields and table.rows for table in wanted):
        raise next(iter(refused.values()))
    if not wanted:
        raise GleanerError(
            f"No sheet with rows was found. --sheet can be one of: {_list(visible)}."
        )
    barred = [t for t in wanted if kind == "volunteers" and _NOT_TO_BE_ASKED.search(t.page.name)]
    lead = max(
        wanted,
        key=lambda t: (
            bool(t.fields and t.rows),
            t not in barred,
            len(t.fields),
            int(rate(t.header[1])),
        ),
    )
    alike = [t for t in tables if t is lead or (t not in barred and _alike(t, lead, kind))]
    if options.sheet:  # the others are wanted only to give its rescues the ids they would have had
        alike = [t for t in alike if t is lead or kind == "rescues"]
    header, places = _aligned(alike, lead)
    parts = [Part(t.page.name, list(_moved(t, places[t], len(header)))) for t in alike]
    warnings = [f"Not read: {error}" for error in refused.values()]
    fields = {}
    if len(parts) > 1 and kind == "rescues":
        fields = {name: places[t][at] for t in [*alike, lead] for name, at in t.fields.items()}
        warnings += part_ids(parts, fields, options)
    if options.sheet:
        alike, parts = [lead], [parts[alike.index(lead)]]
    elif len(parts) > 1:
        shared = lead.used.intersection(*(places[t] for t in alike))
        warnings += drop_repeats(parts, sorted(shared) or list(range(len(header))), fields, header)
    if others := [table.page.name for table in wanted if table not in alike]:
        why = "other columns" + (", or a name that suggests inactive people" if barred else "")
        warnings.append(f"Not read, for having {why}: {_list(others)}. To read one, give --sheet.")
    rows: list[Row] = []
    uncalculated = []
    for position, (table, part) in enumerate(zip(alike, parts, strict=True)):
        for number, cells in part.rows:
            row = number
            if len(parts) > 1:
                label = f"{number} of sheet '{printable(part.name)}'"
                row = Labelled.of(position * _STRIDE + number, label)
            rows.append((row, cells))
            columns = [c for c in table.page.uncalculated.get(number, ()) if c < len(places[table])]
            uncalculated += [(row, places[table][column]) for column in columns]
    described = f"{form}, sheet{'s' * (len(parts) > 1)} {_list([part.name for part in parts])}"
    warning = " ".join(warnings) or None
    sheet = Sheet(described, (lead.header[0], header), iter(rows), warning, visible, uncalculated)
    # A loose likeness counts only beside another sheet: a lone "Past and present" is a roster.
    if lead in barred and (tables[1:] or statuses.against(lead.page.name)):
        sheet.caution = lead.page.name
    return sheet


def _list(names: list[str]) -> str:
    more = f" and {len(names) - 24:,} more" if names[24:] else ""
    return ", ".join(f"'{printable(name)}'" for name in names[:24]) + more


def _table(page: Page, rate: Rate, layout: Layout | None, kind: Kind | None) -> _Table | None:
    if page.is_vast or any(len(cells) > MOST_COLUMNS for _, cells in page.rows[:ABOVE_HEADER]):
        raise too_vast(page.name)
    if not any(cells for _, cells in page.rows):
        return None
    rows = list(unfolded(iter(page.rows), rate)) if kind == "rescues" else page.rows
    if rows and not rows[0][0]:  # a grid, whose rows are numbered afresh
        page.uncalculated.clear()
    header = from_header("", iter(rows), rate).header
    table = _Table(page, header, [row for row in rows if row[0] > header[0]], {})
    with suppress(GleanerError):  # the reader says what is wrong, if this sheet is the best
        sample = Sample([cells for _, cells in table.rows[:SAMPLED_ROWS]])
        if layout and not (choice := layout.choose(header[1], sample)).lacking:
            table.fields = {name: at for name, at in choice.found.items() if name not in EXTRAS}
            table.used = {*table.fields.values()}.union(*choice.more.values())
    return table


def _alike(table: _Table, lead: _Table, kind: Kind | None) -> bool:
    if set(table.columns()) == set(lead.columns()):
        return True
    if not (table.fields and lead.fields):
        return False
    # Contents help to choose a column, so a heading that both have may be read on only one.
    differing = {
        name
        for one, other in ((table, lead), (lead, table))
        for name, at in one.fields.items()
        if name not in other.fields and one.columns()[at] not in other.columns()
    }
    return not differing or (kind == "rescues" and not differing & _TELLING)


def _aligned(tables: list[_Table], lead: _Table) -> tuple[list[str], dict[_Table, list[int]]]:
    """The lead's header with the others' further columns, and where each table's columns go."""
    header, places = list(lead.header[1]), {}
    known = {column: place for place, column in enumerate(lead.columns())}
    for table in tables:
        columns = table.columns()
        # A field may have another heading here, as Volunteer for Driver.
        renamed = {
            at: lead.fields[name]
            for name, at in table.fields.items()
            if name in lead.fields and lead.columns()[lead.fields[name]] not in columns
        }
        for at, column in enumerate(columns):
            if at not in renamed and column not in known:
                known[column] = len(header)
                header.append(table.header[1][at])
        places[table] = [renamed[at] if at in renamed else known[c] for at, c in enumerate(columns)]
    return header, places


def _moved(table: _Table, places: list[int], width: int) -> Iterator[Row]:
    """In the order of the joint header, and without repeats of the table's own."""
    for number, cells in table.rows:
        if cells != table.header[1]:
            moved = [""] * width
            for place, cell in zip(places, cells, strict=False):
                moved[place] = cell
            yield number, moved + cells[len(places) :]
