"""What the reader is unsure of. The upload page, the terminal and a dry run show the same list."""

import shlex
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Literal

from app.fields import printable
from app.files.options import Options

Option = Literal["map", "word", "same", "year", "date-order", "units"]
# Each option's field in Options. Those with a placeholder are lists of SUBJECT=VALUE.
_FIELDS: dict[Option, tuple[str, str]] = {
    "map": ("mapping", "COLUMN"),
    "word": ("words", "MEANING"),
    "same": ("same", "ANSWER"),
    "year": ("year", ""),
    "date-order": ("date_order", ""),
    "units": ("units", ""),
}


@dataclass
class Question:
    option: Option
    subject: str  # the field, word or name; empty if the option is about the whole file
    text: str
    answers: dict[str, str]  # each value that the option may take, and its meaning in words
    proposed: str | None = None  # safe to take when there is nobody to ask
    answer: str | None = None
    sure: bool = False  # it is not shown, but an answer overrules the proposal
    spoils_rows: bool = False  # with no answer, only the rows that it concerns are bad
    occasion: str = ""  # a remembered answer holds only where this is the same

    @property
    def is_open(self) -> bool:
        return self.answer is None and not self.sure

    @property
    def needs_an_answer(self) -> bool:
        return self.answer is None and self.proposed is None

    def argument(self, value: str) -> str:
        return f"{self.subject}={value}" if self.subject else value

    def flag(self, value: str) -> str:
        return flag(self.option, self.argument(value))

    def __str__(self) -> str:
        others = [value for value in self.answers if value != self.proposed]
        placeholder = _FIELDS[self.option][1]
        if others[2:] and placeholder:
            listed = ", ".join(f"'{printable(value, 40)}'" for value in others[:40] if value)
            how = f"{self.flag(placeholder)}, with one of: {listed}"
            how += f"; or {self.flag('')} if {self.answers['']}" if "" in others else ""
        else:
            how = " or ".join(map(self.flag, others[:3]))
        if self.proposed is None:
            return f"{self.text} Give {how}." if how else self.text
        taken = f"{self.text} Taken: {self.answers[self.proposed]}."
        return f"{taken} If that is wrong, give {how}." if how else taken


class Unanswered(Exception):
    """Reading cannot go on without an answer to these."""

    def __init__(self, *questions: Question) -> None:
        self.questions = questions


def flag(option: Option, argument: str) -> str:
    """As it would be typed. A SUBJECT=VALUE is always in quotes."""
    argument = printable(argument, 400)
    quoted = shlex.quote(argument)
    return (
        f"--{option} '{argument}'"
        if "=" in argument and quoted == argument
        else f"--{option} {quoted}"
    )


def key(subject: str) -> str:
    """Case and spacing do not tell words apart. Digits and accents do."""
    return " ".join(unicodedata.normalize("NFKC", subject[:200]).casefold().split())


def given(options: Options, option: Option) -> dict[str, str]:
    """The answers that an option holds, by the keys of their subjects."""
    name, is_list = _FIELDS[option]
    held = getattr(options, name)
    if not is_list:
        return {} if held is None else {"": str(held)}
    pairs = (pair.partition("=") if option == "map" else pair.rpartition("=") for pair in held)
    return {key(subject): value.strip() for subject, _, value in pairs}


def answering(options: Options, question: Question, value: str) -> Options:
    name, is_list = _FIELDS[question.option]
    new: Any = int(value) if question.option == "year" else value
    if is_list:
        new = [*getattr(options, name), question.argument(value)]
    return replace(options, **{name: new})
