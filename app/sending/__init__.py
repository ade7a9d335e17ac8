"""Gleaner asks, hears and asks again by itself."""
