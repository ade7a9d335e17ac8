"""Measurements. Run each from the top folder, as `python -m benchmarks.NAME`."""

from app.processes import use_one_thread

use_one_thread()
