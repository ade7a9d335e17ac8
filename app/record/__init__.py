"""What is stored, as typed values, and the fold that says where a rescue stands."""
