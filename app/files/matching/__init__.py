"""Step 2 of reading: which column holds which field."""
