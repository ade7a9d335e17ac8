"""What all routes share: guards, limits on bodies, problem documents and request logs."""
