"""What was found in a file."""

import re
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

from app.fields import printable
from app.files.options import Kind, Options
from app.files.questions import Question, given, key

Record = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Fault:
    row: int
    column: str
    value: str
    problem: str

    def __str__(self) -> str:
        return f"Row {self.row}, {self.column}, '{self.value}': {self.problem}."


@dataclass
class Reading:
    kind: Kind
    options: Options
    format: str
    headings: dict[str, str] = field(default_factory=dict)  # field → the column that it came from
    ignored: list[str] = field(default_factory=list)
    records: dict[int, Record] = field(default_factory=dict)  # by row; bad rows are left out
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    spoilt: dict[int, Record] = field(default_factory=dict)  # a roster's bad rows
    country: str = "US"  # whose postcodes and phone numbers it has
    sheets: list[str] = field(default_factory=list)  # a workbook's visible ones

    respelt: dict[tuple[int, str], str] = field(default_factory=dict)  # as typed, by row and field
    # For each field that is merged into another, its first cell.
    examples: dict[str, str] = field(default_factory=dict)

    def refuse(self, row: int, name: str, value: object, problem: str) -> None:
        shown = printable("" if value is None else str(value), 60)
        self.faults.append(Fault(row, self.headings.get(name, name), shown, problem))
        if (record := self.records.pop(row, None)) is not None and self.kind == "volunteers":
            self.spoilt[row] = record

    def ask(self, question: Question) -> str | None:
        """The answer that the options give, or else the proposed one."""
        question.answer = given(self.options, question.option).get(key(question.subject))
        self.questions.append(question)
        return question.proposed if question.answer is None else question.answer

    @property
    def unanswered(self) -> list[Question]:
        """The questions that keep the file from being stored."""
        skips = self.options.skip_bad_rows
        return [q for q in self.questions if q.needs_an_answer and not (q.spoils_rows and skips)]

    @property
    def is_halted(self) -> bool:
        """A question stopped the reading, so there are no records."""
        return any(q.needs_an_answer and not q.spoils_rows for q in self.questions)

    @property
    def zone(self) -> ZoneInfo:
        return self.options.zone

    def warn(self, rows: list[int], message: str) -> None:
        if rows:
            some = ", ".join(map(str, rows[:8])) + (
                f" and {len(rows) - 8:,} more" if rows[8:] else ""
            )
            self.warnings.append(f"Row{'s' * (len(rows) > 1)} {some}: {message}")

    @property
    def is_export(self) -> bool:
        """Gleaner's own files give each id exactly."""
        own = (("claimed_by", "outcome"), ("name", "lat", "registered_at", "opted_out", "former"))
        return any(all(self.headings.get(name) == name for name in names) for names in own)

    def has_ids(self, name: str) -> bool:
        """Whether the field's column is headed as ids, and not as names."""
        heading = self.headings.get(name, "id")
        return bool(re.search(r"(\b|_)(?i:id)$|[a-z]I[dD]$", heading))

    @property
    def bad_rows(self) -> int:
        return len({fault.row for fault in self.faults})

    def understood(self) -> list[tuple[str, str, str]]:
        """Each column, its field, and its first value as it was read."""
        found = []
        for name, heading in self.headings.items():
            values = (record.get(name) for record in self.records.values())
            first = next(
                (value for value in values if value is not None), self.examples.get(name, "")
            )
            found.append(
                (
                    heading,
                    name,
                    printable(
                        "; ".join(map(str, first))
                        if isinstance(first, list | tuple)
                        else str(first),
                        40,
                    ),
                )
            )
        return found
