"""Reading and writing a charity's files."""
