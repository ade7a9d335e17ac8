"""Step 4 of reading: a row's values become a checked record."""
