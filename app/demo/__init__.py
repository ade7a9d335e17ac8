"""A made-up city, served."""
