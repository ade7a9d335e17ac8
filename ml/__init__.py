"""Gleaner's mathematics: arrays, a time and a random generator in, typed results out.

Only the names listed in docs/library.md are public.
"""
