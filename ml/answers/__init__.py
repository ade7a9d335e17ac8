"""Who will say yes, learned from every ask and at once: a yes, a no and a silence each count."""
