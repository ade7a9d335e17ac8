"""Names for the made-up town. Its people are named after plants and places."""

_FIRST = (
    *("Alder", "Briar", "Clover", "Fern", "Hazel", "Heather", "Holly", "Iris", "Ivy", "Juniper"),
    *("Laurel", "Linden", "Olive", "Poppy", "Reed", "Rowan", "Sage", "Sorrel", "Violet", "Willow"),
)
_LAST = (
    *("Brookbank", "Cornfield", "Dalewood", "Fernhill", "Glenside", "Hayloft", "Lakeshore"),
    *("Meadowby", "Oakridge", "Pondside", "Stonegate"),
)
_STREETS = (
    *("Mill", "Canal", "Orchard", "Station", "Bridge", "Chapel", "Harbor", "Quarry", "Maple"),
    *("Foundry", "Summit"),
)
_PLACES = {
    "donor": (
        "Street Bakery",
        "Road Market",
        "Lane Deli",
        "Hill Farm",
        "Square Grocers",
        "Park Cafe",
        "Row Dairy",
    ),
    "recipient": (
        *("Street Pantry", "House Shelter", "Community Kitchen", "Food Bank", "Senior Center"),
        *("Youth Club", "Family Hub"),
    ),
}


def person(number: int) -> str:
    """The lists' lengths share no factor, so the first 220 differ."""
    return f"{_FIRST[number % len(_FIRST)]} {_LAST[number % len(_LAST)]}"


def place(role: str, number: int) -> str:
    sorts = _PLACES[role]
    return f"{_STREETS[number % len(_STREETS)]} {sorts[number % len(sorts)]}"
