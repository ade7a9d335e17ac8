"""Changes too large for one transaction, made in steps so that no request waits long."""
