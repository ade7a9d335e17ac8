"""Recommendations and feedback."""
