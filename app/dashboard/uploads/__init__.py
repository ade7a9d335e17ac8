"""The Files page: files in and out, and the backtest."""
