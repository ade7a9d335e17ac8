"""Puts the reader's fields and messages into the words of the Files page."""

import re

from app.files.options import Kind
from app.files.questions import Question

_LABELS = {
    "rescue_id": "Rescue's id",
    "published_at": "Date",
    "published_time": "Time of day",
    "donor_id": "Donor",
    "recipient_id": "Recipient",
    "claimed_by": "Who claimed it",
    "claimed_at": "When it was claimed",
    "claimers": "Other drivers",
    "volunteer_id": "Volunteer's id",
    "registered_at": "Date of joining",
    "called_at": "When called",
    "absent": "No-show",
    "driver_phone": "Driver's phone",
    "weight_kg": "Weight in kg",
    "weight_lb": "Weight in pounds",
    "precipitation": "Rain",
    "precipitation_mm": "Rain in mm",
    "precipitation_inches": "Rain in inches",
}
_PARTS = {"lat": "latitude", "lon": "longitude"}
MAIN_FIELDS: dict[Kind, tuple[str, ...]] = {  # their menus show even when nothing was recognised
    "rescues": ("published_at", "donor_id", "claimed_by", "recipient_id", "outcome"),
    "volunteers": ("volunteer_id", "name", "active", "opted_out"),
    "calls": ("rescue_id", "volunteer_id", "called_at"),
    "donors": ("name", "id", "address"),
    "recipients": ("name", "id", "address"),
    "routes": ("id", "donor_id", "rrule", "starts"),
    "weather": ("date", "precipitation"),
}
_CONTROLS = {
    r"--date-order(?: (?:dmy|mdy)(?: \(\w+ first\))?)?": "the “Dates” menu",
    r"--units(?: (?:mm|inches|tenths-mm))?": "the “Rain” menu",
    r"--year(?: \d+)?": "the “Year” menu",
    r"--encoding": "the “Encoding” box",
    r"--timezone(?: ZONE)?|GLEANER_TIMEZONE": "the “Time zone” box",
    r"--sheet(?: NAME)?": "the “Sheet” menu",
}
_PHRASES = {
    "--map 'FIELD=COLUMN'": "the menus",
    "--map names": "A menu names",
    "Try --encoding cp1252": "Try cp1252",
    "kept as former volunteers, who are never notified": "never notified until you make them "
    "active. You can do that for recent drivers after the import",
}
_MAP = re.compile(r"""--map (?:'(\w+)=.*?'(?!\w)|"(\w+)=[^"]*"|(\w+)=\w*)""")
_FIELD = re.compile(r"(?<!['\w])[a-z]+_(?:id|at|by|time|lat|lon|mm|out|start|end)(?!['\w])")


def label(field: str) -> str:
    words = " ".join(_PARTS.get(part, part) for part in field.split("_"))
    return _LABELS.get(field) or words.capitalize()


def title(question: Question) -> str:
    """The name of the menu that answers it."""
    whole_file = {"year": "Year", "date-order": "Dates", "units": "Rain"}
    if question.option == "map":
        return label(question.subject)
    if question.option == "same":
        return f"Rows of {question.subject[:60]}"
    return whole_file.get(question.option) or f"Meaning of {question.subject[:60]}"


def for_the_page(message: str) -> str:
    """Each flag of the command line becomes the control that does the same."""
    for terminal, here in _PHRASES.items():
        message = message.replace(terminal, here)
    message = _MAP.sub(lambda m: f"the “{label(m[1] or m[2] or m[3])}” menu", message)
    message = message.replace("--map", "the menus")
    for flag, control in _CONTROLS.items():
        message = re.sub(f"(?:{flag})(?:(?:,? or|,) (?:{flag}))*", control, message)
    message = re.sub(r"\b(give|set)(?= (the )?(“|menus))", "use", message)
    message = re.sub(r"\b(Give|Set)(?= (the )?(“|menus))", "Use", message)
    return _FIELD.sub(lambda found: f"“{label(found[0])}”", message)
