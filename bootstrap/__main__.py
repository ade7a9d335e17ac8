import sys

# Python 2 can parse this file, but not the others.
if sys.hexversion < 0x03060000:
    sys.exit(
        "This Python is too old for Gleaner. Try again with PYTHON=python3.11, or a later one."
    )

from bootstrap.install import main

main()
