"""The Data page: files in and out, and the backtest."""
