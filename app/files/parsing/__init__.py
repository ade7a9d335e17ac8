"""Step 3 of reading: a cell becomes a value."""
