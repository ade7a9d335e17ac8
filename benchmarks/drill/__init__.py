"""The parts of the crash drill, which benchmarks/crashes.py runs."""
