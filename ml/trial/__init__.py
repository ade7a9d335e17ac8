"""A randomised trial of Gleaner against the charity's own rule."""
