"""Adding, changing and merging donors and recipients."""
