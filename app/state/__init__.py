"""Each process's in-memory view of the record."""
