"""How long work reports its progress."""

from collections.abc import Callable

Advance = Callable[[float], object]  # is told how much more is done


def unwatched(_: float = 1) -> None:
    """For work that nobody is watching."""
