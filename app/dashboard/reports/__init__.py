"""The pages that say how well it is going."""
