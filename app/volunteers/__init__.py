"""Adding, changing, merging and erasing volunteers."""
