"""Templates, and the plain ways in which they write numbers."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

STYLE = Path(__file__).parent / "dashboard.css"
# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#007f5f", "#b3568c"
GREY, BLACK = "#767676", "#1c2420"


def percent(share: float | None) -> str:
    if share is None or share != share:
        return "–"
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def number(value: float | None, digits: int = 0) -> str:
    if value is None or value != value:
        return "–"
    return f"{round(value, digits) + 0:,.{digits}f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def templates(folder: Path) -> Environment:
    """Those in `folder`, and the shared `figures.html`."""
    environment = Environment(
        loader=FileSystemLoader([folder, Path(__file__).parent / "templates"]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"percent": percent, "number": number, "counted": counted}
    return environment
