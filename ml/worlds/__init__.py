"""Simulated cities and costs, where the truth is known."""
