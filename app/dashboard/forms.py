"""A form as it was typed, with what is wrong with it, so that a page can show it again.

The API's own schemas check the values. `boxes` in parts.html draws the form.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated

from fastapi import Depends, Request
from pydantic import TypeAdapter, ValidationError

from app.dashboard.queries import Day
from app.errors import GleanerError
from app.fields import identifier
from app.limits import FIRST_YEAR, LAST_YEAR

_DAY: TypeAdapter[date | None] = TypeAdapter(Day)


@dataclass
class Form:
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by field
    status: int = 200

    @classmethod
    def editing(cls, stored: Mapping[str, str]) -> "Form":
        """Each box has a hidden twin that says what it held, for `changed` to compare."""
        return cls({**stored, **{f"was_{name}": text for name, text in stored.items()}})

    def text(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def id(self, name: str) -> str:
        """From a hidden box, so a fault is no matter for the form to show."""
        try:
            return identifier(self.values.get(name))
        except ValueError as error:
            raise GleanerError(f"{name}: {error}.") from None

    def number(self, name: str) -> int:
        """From a hidden box."""
        if not re.fullmatch("[0-9]{1,9}", self.text(name)):
            raise GleanerError("That form is incomplete. Reload the page, and try again.")
        return int(self.text(name))

    def day(self, name: str) -> date | None:
        try:
            return _DAY.validate_python(self.text(name))
        except ValidationError:
            self.refuse(name, f"Give a date from {FIRST_YEAR} to {LAST_YEAR}, or leave it empty.")
            return None

    def changed(self, name: str, stored: str = "") -> bool:
        """Only changed boxes are saved, so that an old page undoes nobody's newer edit."""
        was = self.values.get(f"was_{name}", stored)
        return name in self.values and self.text(name).splitlines() != was.strip().splitlines()

    def part(self, action: str) -> "Form":
        """For a page of several forms: the messages go only to the one that was sent."""
        return self if self.text("action") == action else Form(self.values)

    def refuse(self, name: str, message: str, status: int = 422) -> None:
        self.status = status
        self.errors.setdefault(name, message[:1].upper() + message[1:].rstrip(".") + ".")

    @contextmanager
    def checked(
        self, names: Mapping[str, str] | None = None, remedies: Mapping[str, str] | None = None
    ) -> Iterator[None]:
        """Keeps a refusal as a message.

        `names` leads from the API's fields to the form's. `remedies` replace a schema's own words.
        """

        def box(path: str) -> str:
            return (names or {}).get(path, path.replace(".", "_"))

        try:
            yield
        except ValidationError as error:
            for fault in error.errors():
                name = box(".".join(part for part in fault["loc"] if isinstance(part, str)))
                words = fault["msg"].removeprefix("Value error, ")
                self.refuse(name, (remedies or {}).get(name, words))
        except GleanerError as error:
            path = error.field or ""
            words = str(error).removeprefix(f"{path}: ")
            words = words.replace("pickup_end", "the end").replace("pickup_start", "the start")
            self.refuse(box(path), words, error.status)


async def _submitted(request: Request) -> Form:
    form = await request.form()
    return Form({name: value for name, value in form.items() if isinstance(value, str)})


Posted = Annotated[Form, Depends(_submitted)]
