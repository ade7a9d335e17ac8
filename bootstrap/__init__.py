"""What runs before Gleaner is installed.

It uses only the standard library, and the syntax of Python 3.6, so that a Python too old for
Gleaner can still say so and look for a newer one.
"""


class CannotInstall(Exception):
    """Its text gives the cause and the remedy."""
