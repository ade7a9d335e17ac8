"""Across a workbook's sheets: rows that are repeated, and ids that are used again."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache

from app.fields import printable
from app.files.opening.tables import Row
from app.files.options import Options
from app.files.parsing import clocks, dates

_DATED = ("published_at", "pickup_date", "pickup_start")
_Key = tuple[str, ...]
_Rescue = tuple[str, date, str]  # what tells rescues apart: the id as typed, the day, the donor


@dataclass(eq=False)
class Part:
    """A sheet's rows, under the header that all the sheets share."""

    name: str
    rows: list[Row]


def drop_repeats(
    parts: list[Part], columns: list[int], fields: dict[str, int], header: list[str]
) -> list[str]:
    """Drops each row that shorter sheets have too, in these columns. Returns warnings.

    `fields` are a log's. With no ids, a summary's row may differ from its original in one thing.
    """
    ordered, warnings = sorted(parts, key=lambda part: len(part.rows)), []
    earlier: list[Row] = []
    seen, dropped = Counter[_Key](), {}
    for part in ordered:
        whole = part.rows
        part.rows = _new(whole, seen, columns)
        is_summary = len(part.rows) <= 0.8 * len(whole)
        if fields and "rescue_id" not in fields and (is_summary or part is ordered[-1]):
            originals = _new(earlier, Counter(_key(row, columns) for row in whole), columns)
            is_named = re.match(r"(?i)all\b|summary|master|combined", part.name)
            longest = 0 if is_named else max(len(p.rows) for p in ordered if p is not part)
            for loose, count in _drop_edited(part, originals, columns, fields, is_summary, longest):
                named = " or ".join(f"'{printable(header[column])}'" for column in loose)
                warnings.append(
                    f"{count:,} rows on '{printable(part.name)}' repeat another sheet's but for "
                    f"{named}, and the other sheet's were kept. To read one sheet, give --sheet."
                )
        seen.update(_key(row, columns) for row in part.rows)
        earlier += part.rows
        if len(part.rows) < len(whole):
            dropped[part.name] = len(whole) - len(part.rows)
    listed = ", ".join(f"{count:,} on '{printable(name)}'" for name, count in dropped.items())
    repeated = f"Rows that repeat another sheet's are counted once: {listed}."
    return [repeated, *warnings] if dropped else []


def _key(row: Row, columns: list[int]) -> _Key:
    return tuple(row[1][column].strip() for column in columns)


def _new(rows: list[Row], seen: Counter[_Key], columns: list[int]) -> list[Row]:
    """Each row that was seen accounts for one of these."""
    here, kept = Counter[_Key](), []
    for row in rows:
        here[key := _key(row, columns)] += 1
        if here[key] > seen[key] or not any(key):
            kept.append(row)
    return kept


def _drop_edited(
    part: Part,
    originals: list[Row],
    columns: list[int],
    fields: dict[str, int],
    is_summary: bool,
    longest: int,
) -> Iterator[tuple[list[int], int]]:
    """The columns that differ, and in how many rows. A day is never taken to have been edited.

    Two stores' sheets may share days and drivers, but only a summary repeats more rows than the
    `longest` other sheet has.
    """
    places = [fields[name] for name in ("donor_id", "recipient_id") if name in fields]
    day = next((fields[name] for name in _DATED if name in fields), None)
    tried = [*([c] for c in columns if c != day and (is_summary or c in places)), places]
    for loose in tried:
        rest = [column for column in columns if column not in loose]
        kept = _new(part.rows, Counter(_key(row, rest) for row in originals), rest)
        count = len(part.rows) - len(kept)
        if count and (is_summary or count > max(0.8 * len(originals), longest)):
            originals = _new(originals, Counter(_key(row, rest) for row in part.rows), rest)
            part.rows = kept
            yield loose, count


def part_ids(parts: list[Part], fields: dict[str, int], options: Options) -> list[str]:
    """Where sheets use one id for different rescues, all but the earliest add their name to it.

    Sheets are taken by their first date, so adding a later month anywhere changes no id.
    Returns warnings.
    """
    if (at := fields.get("rescue_id")) is None:
        return []
    found = _rescues(parts, fields, options)

    everywhere = Counter(rescue for part in parts for rescue in {r for r, _ in found[part]})

    def rank(part: Part) -> tuple[bool, date]:
        first = min((day for (_, day, _), _ in found[part]), default=date.max)
        return _gathers(found[part], everywhere), first

    given: dict[_Rescue, str] = {}
    taken, example = set[str](), None
    for part in sorted(parts, key=rank):
        rescues = {rescue for rescue, _ in found[part]}
        clashing = {rescue for rescue in rescues if rescue not in given and rescue[0] in taken}
        # On a sheet that mostly repeats others, a clash is a stale copy. It stays, as a bad row.
        restarts = len(clashing) > len(rescues & given.keys())
        for rescue, cells in found[part]:
            renamed = f"{part.name}/{rescue[0]}" if restarts and rescue in clashing else rescue[0]
            if given.setdefault(rescue, renamed) != rescue[0]:
                cells[at] = given[rescue]
                example = example or cells[at]
        taken.update(typed for typed, _, _ in rescues)
    if example is None:
        return []
    return [
        f"Ids start again on later sheets, so they take the sheet's name: '{printable(example)}'."
    ]


def _gathers(found: list[tuple[_Rescue, list[str]]], everywhere: Counter[_Rescue]) -> bool:
    """Whether it holds other sheets' rescues under ids that start again, as "All" does."""
    copied = {rescue for rescue, _ in found if everywhere[rescue] > 1}
    return len({typed for typed, _, _ in copied}) < 0.9 * len(copied)


def _rescues(
    parts: list[Part], fields: dict[str, int], options: Options
) -> dict[Part, list[tuple[_Rescue, list[str]]]]:
    """Each row that has an id and a date, with its cells. Notes and totals have no date."""
    when = next((fields[name] for name in _DATED if name in fields), None)
    if when is None:
        return {part: [] for part in parts}
    parse, at, donor = lru_cache(None)(_date), fields["rescue_id"], fields.get("donor_id")
    written = (parse(cells[when]) for part in parts for _, cells in part.rows)
    month_first = any(isinstance(day, dates.Unordered) and not day.dmy for day in written)
    order = options.date_order or ("mdy" if month_first else "dmy")
    found: dict[Part, list[tuple[_Rescue, list[str]]]] = {part: [] for part in parts}
    for part in parts:
        for _, cells in part.rows:
            day = parse(cells[when])
            moment = getattr(day, order) if isinstance(day, dates.Unordered) else day
            if moment and (typed := cells[at].strip()):
                place = "" if donor is None else " ".join(cells[donor].casefold().split())
                found[part].append(((typed, moment.date(), place), cells))
    return found


def _date(cell: str) -> datetime | dates.Unordered | None:
    try:
        found = clocks.when(cell)
    except ValueError:
        return None
    return found.day if isinstance(found, clocks.Timed) else found
