"""The ways in which a message leaves. None of them knows of rescues or of the database."""
