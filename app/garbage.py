"""A pause in Python's collection of garbage, for work that makes many objects and few cycles."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock, _pauses = threading.Lock(), list[None]()


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Only cycles wait for it. All else is freed as usual. Threads may overlap."""
    with _lock:
        _pauses.append(None)
        gc.disable()
    try:
        yield
    finally:
        with _lock:
            _pauses.pop()
            if not _pauses:
                gc.enable()
