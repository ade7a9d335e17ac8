"""What calamine leaves out of xlsx and ods: leading zeros, errors, uncalculated formulas, spans."""

import posixpath
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

# 7 shown as 007 or V007, or a ZIP code. A locale or a colour may stand in front, in brackets.
_TEXT = r'((?:"[^"]*"|\\.|[ -])*)'
_ZEROS = re.compile(rf'(?:\[[^]]*\])*{_TEXT}(00+)(?:\\?-0000|"-"0000|{_TEXT})(?:;.*)?')
_Padding = tuple[str, int, str]  # the text before, the digits, and the text after
_EMPTY_CELLS = 10**7  # that a sheet may span beyond what its filled ones explain
_COLUMN = re.compile(r"[A-Za-z]+")


@dataclass
class Marks:
    """Rows and columns count from 0."""

    shown: dict[int, dict[int, str]] = field(default_factory=dict)  # row → column → its text
    uncalculated: dict[int, list[int]] = field(default_factory=dict)  # row → columns
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, column, bottom
    rows: int = 0  # to the last that has a value
    columns: int = 0
    filled: int = 0  # cells that are written out in the file

    def note(self, row: int, column: int, cells: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        self.filled += cells

    @property
    def is_vast(self) -> bool:
        """calamine would spend time and memory on every cell between."""
        return self.rows * self.columns > _EMPTY_CELLS + 20 * self.filled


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


def xlsx_marks(file: IO[bytes], sheets: list[str]) -> dict[str, Marks]:
    archive = ZipFile(file)
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}

    def elements(path: str, *names: str) -> Iterator[Element]:
        if path.lower() in parts:
            yield from _elements(archive.open(parts[path.lower()]), *names)

    links = elements("xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    widths, found = _padded_styles(elements), {}
    settings = elements("xl/workbook.xml", "calcPr")
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
    for sheet in map(_attributes, elements("xl/workbook.xml", "sheet")):
        if sheet["name"] in sheets:
            path = posixpath.normpath(posixpath.join("/xl", targets[sheet["id"]]))
            found[sheet["name"]] = _xlsx_sheet(elements(path[1:], "row"), widths, is_stale)
    return found


def _padded_styles(elements: Callable[..., Iterator[Element]]) -> dict[str, _Padding]:
    """Style → how it pads a whole number."""
    formats: dict[str | None, _Padding] = {}
    widths = {}
    for element in elements("xl/styles.xml", "numFmts", "cellXfs"):
        for position, entry in enumerate(element):
            number = entry.get("numFmtId")
            if _local(element.tag) == "cellXfs":
                if number in formats:
                    widths[str(position)] = formats[number]
            elif zeros := _ZEROS.fullmatch(entry.get("formatCode", "")):
                before, after = (re.sub(r'"|\\(.)', r"\1", zeros[n] or "") for n in (1, 3))
                formats[number] = before, len(zeros[2]), after
    return widths


def _xlsx_sheet(rows: Iterator[Element], widths: dict[str, _Padding], is_stale: bool) -> Marks:
    """A writer that calculates nothing may store 0 for each formula, and mark the file as stale."""
    marks, row = Marks(), -1
    zeros, calculated = [], set()
    for element in rows:
        row = int(element.get("r", row + 2)) - 1
        space = element.tag.removesuffix("row")
        reference, since = "A", -1  # a cell with no reference follows the one before
        last, filled = (reference, since), 0
        for cell in element:
            reference, since = (given, 0) if (given := cell.get("r")) else (reference, since + 1)
            if not len(cell):
                continue
            last, filled = (reference, since), filled + 1
            kind, value = cell.get("t", "n"), cell.findtext(space + "v")
            if (is_stale or not value) and cell.find(space + "f") is not None:
                column = _column(reference) + since
                if not (value or kind == "inlineStr" or (kind == "str" and value is not None)):
                    marks.uncalculated.setdefault(row, []).append(column)
                elif value == "0" and kind == "n":
                    zeros.append((row, column))
                else:
                    calculated.add(column)
            if value and kind == "e":
                marks.shown.setdefault(row, {})[_column(reference) + since] = value
            elif (
                kind == "n"
                and (padding := widths.get(cell.get("s", "0")))
                and (digits := (value or "").removesuffix(".0")).isdecimal()
            ):
                shown = padding[0] + digits.zfill(padding[1]) + padding[2]
                marks.shown.setdefault(row, {})[_column(reference) + since] = shown
        if filled:
            marks.note(row, _column(last[0]) + last[1], filled)
    for row, column in zeros:
        if column not in calculated:
            marks.uncalculated.setdefault(row, []).append(column)
    return marks


def _column(reference: str) -> int:
    number = 0
    for letter in _COLUMN.findall(reference)[0].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def ods_marks(file: IO[bytes]) -> dict[str, Marks]:
    found, marks, row, archive = {}, Marks(), 0, ZipFile(file)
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
            kind = about.get("value-type")
            if text or kind or "formula" in about:
                marks.note(rows.stop - 1, columns.stop - 1)
            padded = kind == "float" and re.fullmatch(r"0\d+|[^\W\d]+[- ]?\d\d+", text)
            if marks.is_vast:
                pass
            elif padded or (text and not kind) or ("formula" in about and text.startswith("#")):
                for each in rows:
                    marks.shown.setdefault(each, {}).update(dict.fromkeys(columns, text))
            elif "formula" in about and "value-type" not in about and not len(cell):
                for each in rows:
                    marks.uncalculated.setdefault(each, []).extend(columns)
            column = columns.stop
        row = rows.stop
    return found
