"""Tables and progress bars."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields advance(steps=1). Off a terminal, a long job prints a line every few seconds."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, shown = bar.add_task(label, total=total), time.monotonic()

        def advance(steps: float = 1) -> None:
            nonlocal shown
            bar.advance(task, steps)
            if not console.is_terminal and time.monotonic() - shown > 2:
                shown = time.monotonic()
                console.print(f"{label}: {bar.tasks[0].percentage:.0f}%", markup=False)

        yield advance


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        )
