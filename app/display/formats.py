"""Templates, and the plain ways in which they write numbers."""

import math
from datetime import date
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.limits import KG_A_POUND

STYLE = Path(__file__).parent / "dashboard.css"
# From the Okabe-Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#007f5f", "#b3568c"
GREY, BLACK = "#767676", "#1c2420"


def percent(share: float | None) -> str:
    """Only none is 0%, and only all is 100%."""
    if share is None or share != share:
        return "–"
    if 0.995 <= share < 1 - 1e-9:
        return f"{math.floor(1000 * share) / 10}%"
    return "<1%" if 0 < share <= 0.005 else f"{share:.0%}"


def duration(seconds: float) -> str:
    hours, minutes = divmod(max(1, round(abs(seconds) / 60)), 60)
    parts = [f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count]
    return f"{hours // 24:,} days" if hours >= 48 else " ".join(parts)


def dated(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def number(value: float | None, digits: int = 0) -> str:
    if value is None or value != value:
        return "–"
    return f"{round(value, digits) + 0:,.{digits}f}".replace("-", "−")


def weight(kg: float, unit: str) -> str:
    size = kg / KG_A_POUND if unit == "lb" else kg
    return f"{number(size, 1).removesuffix('.0') if size < 100 else number(size)} {unit}"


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
    environment.filters |= {
        f.__name__: f for f in (percent, duration, dated, number, weight, counted)
    }
    return environment
