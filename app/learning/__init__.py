"""Training, stored models, and the solver's process."""
