"""The pages about donors and recipients."""
