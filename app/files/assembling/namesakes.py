"""Rows of a roster that share a name, where names serve as ids."""

import hashlib
from collections import defaultdict

from app.errors import GleanerError
from app.fields import printable
from app.files.questions import Question, given, key
from app.files.reading import Reading

_ANSWERS = {"yes": "they are one person", "no": "they are different people"}
_MOST_ASKED = 30


def settle(reading: Reading) -> None:
    """A record's `traits` are its cells for addresses and phones, even those that are not read."""
    said = given(reading.options, "same")
    if not {*said.values()} <= _ANSWERS.keys():
        raise GleanerError("--same should be NAME=yes or NAME=no.")
    groups = defaultdict[str, dict[int, tuple[str, ...]]](dict)
    for row, record in reading.records.items():
        if (traits := record.pop("traits", None)) is not None and record.get("volunteer_id"):
            groups[record["volunteer_id"]][row] = traits
    doubted = []
    for name, rows in (pair for pair in groups.items() if len(pair[1]) > 1):
        if any(len({*column} - {""}) > 1 for column in zip(*rows.values(), strict=True)):
            doubted.append((name, rows))
            continue
        for field in ("email", "phone"):  # a blank is no difference
            if known := next(filter(None, (reading.records[row].get(field) for row in rows)), None):
                for row in rows:
                    reading.records[row][field] = known
    for count, (name, rows) in enumerate(doubted):
        first, *others = rows
        text = (
            f"Rows {first} and {others[0]} are both '{printable(name, 60)}', but their addresses "
            "or phones differ. Are they one person?"
        )
        question = Question("same", name, text, _ANSWERS, spoils_rows=True)
        answer = reading.ask(question) if count < _MOST_ASKED or key(name) in said else None
        if answer == "no":
            _tell_apart(reading, name, rows)
        for row in (row for row in others if rows[row] != rows[first] and answer != "no"):
            if answer is None:
                problem = f"row {first} has this name, with another address or phone"
                reading.refuse(row, "volunteer_id", name, f"{problem}; say if they are one person")
                continue
            kept, other = reading.records[first], reading.records.pop(row)
            kept |= {field: value for field, value in other.items() if kept.get(field) is None}
            kept |= {"opted_out": True} if other.get("opted_out") else {}
            kept |= {"active": False} if other.get("active") is False else {}


def _tell_apart(reading: Reading, name: str, rows: dict[int, tuple[str, ...]]) -> None:
    """The ids do not depend on the order of the rows, so sorting the sheet swaps nobody."""
    for row, traits in rows.items():
        digest = hashlib.sha256("\n".join(sorted(filter(None, traits))).encode()).hexdigest()
        reading.records[row] |= {"volunteer_id": f"{name[:190]} #{digest[:4]}", "id_is_name": False}
    reading.warn(
        list(rows),
        "each has an id made from their addresses, and would be added again if one changed. A "
        "column of ids avoids that.",
    )
