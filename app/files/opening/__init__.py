"""Step 1 of reading: a text file or a workbook becomes rows of text."""
