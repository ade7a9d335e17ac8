"""Child processes. They are spawned, because torch can hang after a fork."""

import multiprocessing
import os
import threading

SPAWN = multiprocessing.get_context("spawn")


def use_one_thread() -> None:
    """Call before NumPy or torch loads. The arrays are small, and thread pools only contend."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def die_with_parent() -> None:
    """A killed server must leave no orphan behind, holding its port or running its jobs."""
    if (parent := multiprocessing.parent_process()) is None:
        return

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, name="parent-watch", daemon=True).start()
