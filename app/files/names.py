"""Matches the people that a log names to the roster: by id, or else by a name that is unique."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from app.fields import printable
from app.files.reading import Reading, Record
from app.files.rescue_rows import LISTS_OF_PEOPLE

_ONE = ("claimed_by", "volunteer_id")
_NO_NAME = {  # what people type in place of a claimer, and the outcome that it means
    **dict.fromkeys(("none", "nobody", "no one", "nil", "n.a.", "unclaimed"), "unclaimed"),
    **dict.fromkeys(("cancelled", "canceled"), "cancelled"),
    **dict.fromkeys(("unknown", "?", "tbd"), None),
}


def resolve(reading: Reading, roster: Iterable[Record], erased: Collection[str] = ()) -> None:
    """Whoever is not found keeps what the file calls them. `erased` people get no warning here."""
    ids, by_name = set(), defaultdict(set)
    formers = set()
    for volunteer in roster:
        volunteer_id, name = volunteer["volunteer_id"], volunteer.get("name")
        if volunteer.get("former") and not name:  # perhaps only a name that a log once gave
            formers.add(volunteer_id)
            continue
        ids.update([volunteer_id, *(volunteer.get("aliases") or ())])
        # pandas writes whole numbers as 7.0 in a column with gaps.
        for known in filter(None, (name, volunteer_id, f"{volunteer_id}.0")):
            by_name[known.casefold()].add(volunteer_id)
    strangers: dict[str, None] = {}

    def identified(written: str) -> str:
        if written in ids:
            return written
        if len(found := by_name.get(written.casefold(), ())) > 1:
            raise ValueError(written)
        if not found and written not in formers and written not in erased:
            strangers[written] = None
        return next(iter(found), written)

    for row, record in list(reading.records.items()):
        claimer = record.get("claimed_by") or ""
        if (
            (word := claimer.casefold()) in _NO_NAME
            and word not in by_name
            and claimer not in formers
        ):
            record["claimed_by"] = None
            if record["outcome_implied"]:
                record["outcome"] = _NO_NAME[word]
        for column in record.keys() & {*_ONE, *LISTS_OF_PEOPLE}:
            written = record[column]
            try:
                if written and column in _ONE:
                    record[column] = identified(written)
                elif written:
                    spaced = (
                        len(written) == 1
                        and ids.issuperset(written[0].split())
                        and written[0] not in ids
                    )
                    named = written[0].split() if spaced else written
                    record[column] = list(dict.fromkeys(map(identified, named)))
            except ValueError as error:
                reading.refuse(row, column, error, "several volunteers have this name; use the id")
    if strangers:
        some = ", ".join(printable(name, 30) for name in list(strangers)[:5])
        reading.warnings.append(
            f"{len(strangers):,} not on the roster ({some}{', …' * (len(strangers) > 5)}): kept as "
            "former volunteers, who are never notified."
        )
