"""Replays of a log, with no database: for backtests, simulations and benchmarks."""
