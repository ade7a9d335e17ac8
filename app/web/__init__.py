"""Assembles the HTTP application, and serves it."""
