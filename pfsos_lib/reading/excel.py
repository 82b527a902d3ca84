"""Excel workbooks, with what their owner may not see in them."""

import io
import posixpath
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from ..common import checks
from ..trials.trial import CAUTION
from .rows import HEADER_WITHIN, Table, Unreadable, check_bytes, count_known, from_rows

ZIP_MARK = b"PK\x03\x04"
# "Strict Open XML" differs from the usual kind in these names, and openpyxl knows only the latter.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_NOT_CALCULATED = Unreadable(
    "holds formulas whose values were never saved. Open the workbook in a spreadsheet program, "
    "and save it again"
)
_MERGED = Unreadable("holds merged cells. Unmerge them, and give each row its own value")


def sheet_names(content: bytes) -> list[str]:
    """Empty unless the content is a workbook."""
    if not content.startswith(ZIP_MARK):
        return []
    with _workbook(content) as (pages, _):
        return list(pages)


def from_excel(
    content: bytes, names: Collection[str], sheet: str | None, hidden_rows: str | None
) -> Table:
    with _workbook(content) as (pages, archive):
        page = _choose_sheet(pages, names, sheet)
        unseen = _Unseen()
        with archive.open(_path_of_sheet(archive, page.title)) as part:
            unseen.scan(part)
        rows = ((n, unseen.marked(n, row)) for n, row in enumerate(page.values, start=1))
        table = from_rows(rows, names, f"Excel sheet {page.title!r}", "rows are the sheet's")
        others = [x for x, each in pages.items() if each.sheet_state != "visible" and each != page]
    if others:
        table.notes.append(f"Hidden sheets, which were not read: {checks.listing(others)}.")
    unseen.mark_merged(table)
    return _with_hidden_rows(table, unseen.rows, hidden_rows)


def _with_hidden_rows(table: Table, numbers: set[int], choice: str | None) -> Table:
    hidden = table.frame.index.isin(numbers)
    counted = f"Rows that are hidden or filtered out in the sheet: {hidden.sum():,}."
    if not hidden.any():
        return table
    if choice is None:
        said = (
            f"{counted} They were read like the others. To leave them out, pass hidden_rows='skip'."
        )
        warnings.warn(said, stacklevel=5)
        table.notes.append(CAUTION + said)
    else:
        table.notes.append(f"{counted} They were {'left out' if choice == 'skip' else 'read'}.")
    return table._replace(frame=table.frame[~hidden]) if choice == "skip" else table


@dataclass
class _Unseen:
    """What openpyxl does not tell when it reads a sheet row by row."""

    rows: set[int] = field(default_factory=set)  # that are hidden
    merged: list[str] = field(default_factory=list)
    uncalculated: dict[int, list[int]] = field(default_factory=dict)  # by row, the places in it

    def scan(self, part: Any) -> None:
        from openpyxl.utils.cell import coordinate_to_tuple

        row = place = 0
        cell: dict[str, str] = {}
        inside, formula, value = "", False, False

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal row, place, cell, inside, formula, value
            inside = name.rpartition(":")[2]
            if inside == "row":
                row, place = int(attributes.get("r", row + 1)), 0
                if attributes.get("hidden") in ("1", "true") or attributes.get("ht") == "0":
                    self.rows.add(row)
            elif inside == "c":
                cell, place, formula, value = attributes, place + 1, False, False
            elif inside == "mergeCell":
                self.merged.append(attributes["ref"])
            formula |= inside == "f"

        def text(_: str) -> None:
            nonlocal value
            value |= inside == "v"

        def end(name: str) -> None:
            # A formula whose result is empty text has the type "str".
            if formula and not value and name.rpartition(":")[2] == "c" and cell.get("t") != "str":
                column = coordinate_to_tuple(cell["r"])[1] if "r" in cell else place
                self.uncalculated.setdefault(row, []).append(column - 1)

        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text
        parser.ParseFile(part)

    def marked(self, number: int, row: tuple[Any, ...]) -> Any:
        if not (places := self.uncalculated.get(number)) or all(x is None for x in row):
            return row
        return [_NOT_CALCULATED if place in places else x for place, x in enumerate(row)]

    def mark_merged(self, table: Table) -> None:
        """A merged range shows one value, which only its first cell holds."""
        from openpyxl.utils.cell import range_boundaries

        frame = table.frame
        for left, top, right, bottom in map(range_boundaries, self.merged):
            rows = range(*frame.index.searchsorted([top, bottom + 1]))
            for place in frame.columns.get_indexer_for(table.header[left - 1 : right]):
                if place >= 0 and len(rows) and frame.iat[rows[-1], place] is None:
                    frame.iat[rows[-1], place] = _MERGED


@contextmanager
def _workbook(content: bytes) -> Iterator[tuple[dict[str, Any], zipfile.ZipFile]]:
    import openpyxl

    faults = KeyError, OSError, SyntaxError, TypeError, expat.ExpatError, zlib.error
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_bytes(sum(part.file_size for part in archive.infolist()))
        if any(name in archive.read("_rels/.rels") + _main_part(archive) for name in _STRICT):
            content = _as_usual_kind(archive)
        # openpyxl warns of styles and extensions that it drops; none of them holds a value.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs record a wrong size, which would hide rows
            yield {page.title: page for page in book.worksheets}, archive
    except (*faults, zipfile.BadZipFile) as error:
        raise ValueError(
            f"The file is not a readable .xlsx workbook ({error}). If it is an archive, unpack "
            "it. Otherwise save it again, as .xlsx or CSV."
        ) from None


def _path_of_sheet(archive: zipfile.ZipFile, title: str) -> str:
    """The archive links to the workbook, and the workbook to each of its sheets."""
    book = _linked(archive, "", "Type", "officeDocument")
    sheets = ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet")
    sheet = {x.get("name"): x for x in sheets}[title]
    attributes = {name.rpartition("}")[2]: value for name, value in sheet.items()}
    return _linked(archive, book, "Id", attributes["id"])


def _linked(archive: zipfile.ZipFile, part: str, attribute: str, value: str) -> str:
    """The path of the part to which `part` has a link with this attribute."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    targets = {x.attrib[attribute].rpartition("/")[2]: x.attrib["Target"] for x in links}
    return posixpath.normpath(posixpath.join(folder, targets[value])).lstrip("/")


def _main_part(archive: zipfile.ZipFile) -> bytes:
    return archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""


def _as_usual_kind(archive: zipfile.ZipFile) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in archive.namelist():
            part = archive.read(name)
            for strict, usual in _STRICT.items():
                part = part.replace(strict, usual)
            copy.writestr(name, part)
    return buffer.getvalue()


def _choose_sheet(pages: dict[str, Any], names: Collection[str], sheet: str | None) -> Any:
    if sheet is not None:
        checks.one_of("sheet", sheet, pages)
        return pages[sheet]
    known = {}
    for title, page in pages.items():
        if counts := [count_known(row, names) for row in islice(page.values, HEADER_WITHIN) if row]:
            known[title] = max(counts)
    likely = [title for title, count in known.items() if count >= 4] or list(known) or list(pages)
    visible = [title for title in likely if pages[title].sheet_state == "visible"]
    if len(visible) != 1:
        named = (
            repr(x) if pages[x].sheet_state == "visible" else f"{x!r} (hidden)"
            for x in visible or pages
        )
        raise ValueError(f"The workbook has the sheets {', '.join(named)}. Pick one with sheet=.")
    return pages[visible[0]]
