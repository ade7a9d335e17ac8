"""One place, typed in several ways."""

from app.files.reading import Reading
from app.names import has_several_words, usual_spellings


def unify_places(reading: Reading) -> None:
    """In a column that is headed as ids, one word is left as typed."""
    for field in ("donor_id", "recipient_id") if not reading.is_export else ():
        as_ids = reading.has_ids(field)
        named = {
            row: record
            for row, record in reading.records.items()
            if record.get(field) and (not as_ids or has_several_words(record[field]))
        }
        best = usual_spellings((record[field] for record in named.values()), person=False)
        changed = [row for row, record in named.items() if best[record[field]] != record[field]]
        for row in changed:
            reading.respelt[row, field] = named[row][field]
            named[row][field] = best[named[row][field]]
        role = field.removesuffix("_id")
        reading.warn(changed, f"the {role} is typed another way in other rows, and counted as one.")
