"""The paper's general framework, as parts that can be exchanged: see docs/library.md."""
