"""A form as it was typed, with what is wrong with it, so that a page can show it again."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request
from pydantic import ValidationError

from app.errors import GleanerError


@dataclass
class Submitted:
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by field
    status: int = 200

    def text(self, name: str) -> str:
        return self.values.get(name, "").strip()

    @contextmanager
    def checked(self, names: Mapping[str, str] | None = None) -> Iterator[None]:
        """Keeps a refusal as a message. `names` leads from the API's fields to the form's."""
        try:
            yield
        except ValidationError as error:
            self.status = 422
            for fault in error.errors():
                path = ".".join(map(str, fault["loc"]))
                self._note(path, fault["msg"].removeprefix("Value error, "), names or {})
        except GleanerError as error:
            self.status = error.status
            path = error.field or ""
            self._note(path, str(error).removeprefix(f"{path}: "), names or {})

    def _note(self, path: str, message: str, names: Mapping[str, str]) -> None:
        message = message.replace("pickup_end", "the end").replace("pickup_start", "the start")
        sentence = message[:1].upper() + message[1:].rstrip(".") + "."
        self.errors.setdefault(names.get(path, path.replace(".", "_")), sentence)


async def _submitted(request: Request) -> Submitted:
    form = await request.form()
    return Submitted({name: value for name, value in form.items() if isinstance(value, str)})


Posted = Annotated[Submitted, Depends(_submitted)]
