"""Daily caps: what each of a volunteer's remaining notifications is worth later today."""
