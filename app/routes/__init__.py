"""Standing routes: adding them, making their dates, and finding them in a log."""
