"""The HTTP layer that all routes share."""
