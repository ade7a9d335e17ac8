"""Tells a table's rows from what is written round them: notes, totals, footers."""

import re
from collections.abc import Iterator

from app.files.matching.columns import folded
from app.files.opening.sheets import Row
from app.files.options import Kind
from app.files.reading import Reading

_NOTE = re.compile(
    r"#(\s|$)|```|(grand )?totals?\b|(exported|generated|printed|source|notes?|page)[ :]"
    r"|\(?\d+ (rows?|records?|volunteers|rescues)\b|end of |(last )?updated[ :]|copyright\b|©"
    r"|confidential\b|for internal\b|(prepared|run|created|filtered|sorted) (by|on|at)\b|as of ",
    re.IGNORECASE,
)
_FOOTER = re.compile(r"\b(report|roster|list|confidential|reserved|please)\b|: |^\*", re.IGNORECASE)
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|count|average):?( \(.*\))?", re.IGNORECASE)
_FIGURE = re.compile(r"[-\d., ]+(lbs?|kg)?|sum|count|avg", re.IGNORECASE)
_DIVIDER = re.compile(r"[^\d;\t|]+|(week|wk)\b.{,30}|[a-z]+,? \d{4}", re.IGNORECASE)


def table_rows(
    kind: Kind, rows: Iterator[Row], header: list[str], reading: Reading
) -> Iterator[Row]:
    """Without blank rows, notes, totals and repeats of the header; padded to its width."""
    notes: list[int] = []
    beside: list[int] = []
    first, names, width = header[0].strip(), [*map(folded, header)], len(header)
    held: list[Row] = []  # lone cells after a gap: a footer, unless the table goes on
    previous, gaps, lone = None, 0, 0

    def kept(number: int, cells: list[str]) -> Iterator[Row]:
        filled = [cell.strip() for cell in cells if cell.strip()]
        sparse = len(filled) == 1 or (len(filled) <= 2 < width and filled[1].isdecimal())
        summed = _TOTAL.fullmatch(filled[0]) and all(map(_FIGURE.fullmatch, filled[1:]))
        divider = kind == "rescues" and len(filled) == 1 and _DIVIDER.fullmatch(filled[0])
        extra = [cell for cell in cells[width:] if cell.strip()]
        if summed or divider or (sparse and _NOTE.match(filled[0])):
            notes.append(number)
        elif extra and cells[width].strip() and "separated by" in reading.format:
            problem = (
                "this is beyond the last column; put quotes round any value with a comma in it"
            )
            reading.refuse(number, f"column {width + 1}", extra[0], problem)
        elif extra and len(extra) == len(filled):
            notes.append(number)
        else:
            beside.extend([number] if extra else [])
            yield number, cells + [""] * (width - len(cells))

    for number, cells in rows:
        count = sum(bool(cell.strip()) for cell in cells)
        if not count or (cells[0].strip() == first and [*map(folded, cells)] == names):
            continue
        gap, previous = previous is not None and number > previous + 1, number
        if count == 1 and (gap or held):
            held.append((number, cells))
            continue
        for row in held:
            yield from kept(*row)
        gaps, lone, held = gaps + gap, lone + len(held) + (count == 1), []
        yield from kept(number, cells)
    words = ["".join(cells).strip() for _, cells in held]
    signs = [bool(_NOTE.match(text) or _FOOTER.search(text)) for text in words]
    # Bare names above the footer's first sign, and apart from it, are still people.
    start = signs.index(True) if any(signs) else len(held)
    while 0 < start < len(held) and held[start - 1][0] == held[start][0] - 1:
        start -= 1
    if not gaps and not lone and all(len(text.split()) > 3 for text in words[:start]):
        start = 0
    for row in held[:start]:
        yield from kept(*row)
    notes += [number for number, _ in held[start:]]
    reading.warn(notes, "taken to be a note or a total, and left out.")
    reading.warn(beside, "what is written beside the table was taken to be a note, and ignored.")
