"""What the fork server imports. It runs nothing, so it has no thread or connection to pass on."""

import gc
from importlib import import_module

from app.processes import use_one_thread

use_one_thread()
for name in (
    "app.commands.tree",
    "app.bulk.files",
    "app.files.storing.relating",
    "app.jobs.worker",
    "app.web.application",
    "benchmarks.drill.aiming",  # multiprocessing runs the main module again in each child
    "benchmarks.drill.checks",
    "benchmarks.drill.forking",
    "benchmarks.drill.writers",
    "benchmarks.logs",
    "torch._dynamo",  # the first optimiser would load it
):
    import_module(name)
gc.freeze()  # or each child's first collection would copy every page
