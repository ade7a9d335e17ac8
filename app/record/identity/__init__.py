"""Who, or which place, is meant by what was typed."""
