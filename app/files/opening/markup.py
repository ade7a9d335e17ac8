"""What calamine leaves out of xlsx and ods: leading zeros, errors, uncalculated formulas, spans."""

import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

_ZEROS = re.compile(r'(0+)(?:\\?-0000|"-"0000)?(?:;.*)?')  # 7 shown as 007, or a ZIP code
_COLUMN = re.compile(r"[A-Za-z]+")


@dataclass
class Marks:
    """Rows and columns count from 0."""

    shown: dict[int, dict[int, str]] = field(default_factory=dict)  # row → column → its text
    uncalculated: dict[int, list[int]] = field(default_factory=dict)  # row → columns
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, column, bottom


def marks_in(file: IO[bytes], form: str, sheets: list[str]) -> dict[str, Marks]:
    if form not in ("xlsx", "ods"):
        return {}
    with ZipFile(file) as archive:
        return _ods(archive) if form == "ods" else _xlsx(archive, sheets)


def _local(name: str) -> str:
    """Strict and ordinary xlsx differ in their namespaces."""
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _elements(part: IO[bytes], *names: str) -> Iterator[Element]:
    """Each as it closes. It is emptied afterwards, so that a sheet is never held whole."""
    for _, element in iterparse(part):
        if _local(element.tag) in names:
            yield element
            element.clear()


def _xlsx(archive: ZipFile, sheets: list[str]) -> dict[str, Marks]:
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def elements(path: str, *names: str) -> Iterator[Element]:
        if path.lower() in parts:
            yield from _elements(archive.open(parts[path.lower()]), *names)

    links = elements("xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    widths, found = _padded_styles(elements), {}
    for sheet in map(_attributes, elements("xl/workbook.xml", "sheet")):
        if sheet["name"] in sheets:
            path = posixpath.normpath(posixpath.join("/xl", targets[sheet["id"]]))
            found[sheet["name"]] = _xlsx_sheet(elements(path[1:], "row"), widths)
    return found


def _padded_styles(elements: Callable[..., Iterator[Element]]) -> dict[str, int]:
    """Style → the digits that it pads a whole number to."""
    formats: dict[str | None, int] = {}
    widths = {}
    for element in elements("xl/styles.xml", "numFmts", "cellXfs"):
        for position, entry in enumerate(element):
            number = entry.get("numFmtId")
            if _local(element.tag) == "cellXfs":
                if number in formats:
                    widths[str(position)] = formats[number]
            elif zeros := _ZEROS.fullmatch(entry.get("formatCode", "")):
                formats[number] = len(zeros[1])
    return widths


def _xlsx_sheet(rows: Iterator[Element], widths: dict[str, int]) -> Marks:
    marks, row = Marks(), -1
    for element in rows:
        row = int(element.get("r", row + 2)) - 1
        space = element.tag.removesuffix("row")
        reference, since = "A", -1  # a cell with no reference follows the one before
        for cell in element:
            reference, since = (given, 0) if (given := cell.get("r")) else (reference, since + 1)
            kind, value = cell.get("t", "n"), cell.findtext(space + "v")
            if not value:
                stored = kind == "inlineStr" or (kind == "str" and value is not None)
                if not stored and cell.find(space + "f") is not None:
                    marks.uncalculated.setdefault(row, []).append(_column(reference) + since)
            elif kind == "e":
                marks.shown.setdefault(row, {})[_column(reference) + since] = value
            elif kind == "n" and (width := widths.get(cell.get("s", "0"))):
                digits = value.removesuffix(".0")
                if digits.isdecimal() and len(digits) < width:
                    marks.shown.setdefault(row, {})[_column(reference) + since] = digits.zfill(
                        width
                    )
    return marks


def _column(reference: str) -> int:
    number = 0
    for letter in _COLUMN.findall(reference)[0].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _ods(archive: ZipFile) -> dict[str, Marks]:
    found, marks, row = {}, Marks(), 0
    for element in _elements(archive.open("content.xml"), "table", "table-row"):
        about = _attributes(element)
        if _local(element.tag) == "table":
            found[about.get("name", "")], marks, row = marks, Marks(), 0
            continue
        rows, column = range(row, row + int(about.get("number-rows-repeated", 1))), 0
        for cell in element:
            about = _attributes(cell)
            columns = range(column, column + int(about.get("number-columns-repeated", 1)))
            text = "".join("".join(p.itertext()) for p in cell if _local(p.tag) == "p")
            if (span := int(about.get("number-rows-spanned", 1))) > 1:
                marks.merged.append((row, column, row + span - 1))
            padded = about.get("value-type") == "float" and re.fullmatch(r"0\d+", text)
            if padded or ("formula" in about and text.startswith("#")):
                for each in rows:
                    marks.shown.setdefault(each, {}).update(dict.fromkeys(columns, text))
            elif "formula" in about and "value-type" not in about and not len(cell):
                for each in rows:
                    marks.uncalculated.setdefault(each, []).extend(columns)
            column = columns.stop
        row = rows.stop
    return found
