"""Training, planning daily caps, and the solver's process."""
