"""Routes, those that the log suggests, and the week."""
