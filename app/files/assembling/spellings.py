"""One place, typed in several ways."""

from app.files.reading import Reading
from app.names import usual_spellings


def unify_places(reading: Reading) -> None:
    """A column that is headed as ids is left as typed."""
    for field in (name for name in ("donor_id", "recipient_id") if not reading.has_ids(name)):
        named = {row: record for row, record in reading.records.items() if record.get(field)}
        best = usual_spellings((record[field] for record in named.values()), person=False)
        changed = [row for row, record in named.items() if best[record[field]] != record[field]]
        for row in changed:
            named[row][field] = best[named[row][field]]
        role = field.removesuffix("_id")
        reading.warn(changed, f"the {role} is typed another way in other rows, and counted as one.")
