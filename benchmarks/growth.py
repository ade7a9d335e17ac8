"""Time and peak memory of importing and of training, at 100,000 rescues over 10,000."""

import os
import tempfile
import time
from pathlib import Path

from app.commands.terminal import print_table
from app.processes import SPAWN
from benchmarks.harness import Installation


def _write_log(folder: Path, size: int) -> None:
    """Runs in a child, imports and all, as a process's peak memory starts from its parent's."""
    from benchmarks.logs import write_log
    from ml.worlds.city import Shape

    write_log(folder, Shape(rescues_a_day=75), size, 1)


def measured(gleaner: Installation, *arguments: str) -> tuple[float, float]:
    """Seconds, and MB. Both include starting Python."""
    started = time.perf_counter()
    _, status, usage = os.wait4(gleaner.start(*arguments).pid, 0)
    if status:
        raise RuntimeError(gleaner.log.read_text())
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main() -> None:
    figures = []
    for size in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as name, Installation(Path(name), "") as gleaner:
            writer = SPAWN.Process(target=_write_log, args=(Path(name), size))
            writer.start()
            writer.join()
            gleaner.run("import", "volunteers", "volunteers.csv")
            importing = measured(gleaner, "import", "rescues", "history.csv")
            figures.append((*importing, *measured(gleaner, "train")))
    names = ("Import, s", "Import, MB", "Training, s", "Training, MB")
    rows = zip(names, *figures, strict=True)
    print_table(
        ("", "10,000", "100,000", "Ratio"),
        (
            (name, f"{small:.1f}", f"{large:.1f}", f"{large / small:.2f}")
            for name, small, large in rows
        ),
    )


if __name__ == "__main__":
    main()
