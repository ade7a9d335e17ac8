"""Limits on input. docs/operations.md lists them."""

from datetime import timedelta

MOST_VOLUNTEERS = 100_000  # former and erased ones count
MOST_K = 50
MOST_WAVES = 50
LARGEST_BATCH = 100
MOST_DRIVERS = 50
MOST_TAGS = 50
LONGEST_TAG = 40
MOST_COST = 1_000
LONGEST_TEXT = 200
LONGEST_NOTES = 2_000
MOST_MINUTES = 1_440
MOST_KG = 50_000  # of one pickup: two lorries
KG_A_POUND = 0.45359237
MOST_WISHES = 500  # absences, weekly hours or barred donors, of one volunteer
LONGEST_LIST = 50_000
LARGEST_BODY = 16 * 2**20
DEEPEST_JSON = 16
MOST_JSON_VALUES = 1_000_000
FIRST_YEAR, LAST_YEAR = 1970, 2099
POSTED_AHEAD = timedelta(days=60)  # no pickup that is still to come was posted before this
FARTHEST_AHEAD = timedelta(days=730)  # a rescue dated beyond this has a mistyped year

LARGEST_FILE = 2**30
LARGEST_UNPACKED = 2 * 2**30
MOST_ROWS = 5_000_000
MOST_COLUMNS = 1_000
