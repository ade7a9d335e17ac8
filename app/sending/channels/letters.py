"""What every channel takes, and what it reports."""

from typing import NamedTuple, Protocol

from app.fields import printable
from app.record.outbox import Blame, Status

TIMEOUT_SECONDS = 10  # for each step of a call to a provider


class Letter(NamedTuple):
    to: str
    subject: str
    text: str
    id: str  # the same at every attempt
    seconds: float  # for which it is still worth delivering
    link: str | None = None  # the reader's own, where they can stop messages


class Fate(NamedTuple):
    """`pending` means that it may be tried again. With a `provider_id`, it may have arrived."""

    status: Status
    blame: Blame | None = None
    fault: str | None = None  # the cause and the remedy
    provider_id: str | None = None


class Transport(Protocol):
    def send(self, letter: Letter) -> Fate: ...


def quoted(words: object, *private: str | None) -> str:
    """A provider's own words, on one line, without any address or secret that it echoed."""
    text = words.decode(errors="replace") if isinstance(words, bytes) else str(words)
    for each in filter(None, private):
        text = text.replace(each, "…").replace(each.lower(), "…")
    return printable(" ".join(text.split()), 200)
