"""Matches the people that a log names to the roster: by id, or else by a name that is unique."""

from collections import defaultdict
from collections.abc import Iterable

from app.fields import printable
from app.files.reading import Reading

_ONE, _MANY = ("claimed_by", "volunteer_id"), ("notified", "declined")


def resolve(reading: Reading, roster: Iterable[tuple[str, str | None]]) -> None:
    """`roster` is (id, name) pairs. Whoever is not found keeps what the file calls them."""
    ids, by_name = set(), defaultdict(set)
    for volunteer_id, name in roster:
        ids.add(volunteer_id)
        # pandas writes whole numbers as 7.0 in a column with gaps.
        for known in filter(None, (name, volunteer_id, f"{volunteer_id}.0")):
            by_name[known.casefold()].add(volunteer_id)
    strangers: dict[str, None] = {}

    def identified(written: str) -> str:
        if written in ids:
            return written
        if len(found := by_name.get(written.casefold(), ())) > 1:
            raise ValueError(written)
        if not found:
            strangers[written] = None
        return next(iter(found), written)

    for row, record in list(reading.records.items()):
        for column in record.keys() & {*_ONE, *_MANY}:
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
