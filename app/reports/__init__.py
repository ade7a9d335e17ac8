"""Backtests and simulations as charts, tables and pages."""
