"""After reading: records are related to what is stored, and then stored."""
