"""Who will claim a rescue: features, models and their training."""
