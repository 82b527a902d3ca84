"""From a file of any supported kind, or a DataFrame, to a table with the user's row numbers."""

import hashlib
import io
import os
import tempfile
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import pandas as pd

from ..common import checks
from .columns import simplified
from .text import SEPARATORS, decode, find_separator, rows_of

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame

MAX_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 50_000_000
_HEADER_WITHIN = 50
_ZIP_MARK = b"PK\x03\x04"
_SAS_MARK = bytes.fromhex("c2ea8160b31411cf")


class Table(NamedTuple):
    frame: pd.DataFrame  # its index is how the user finds a row
    rows_are: str
    notes: list[str]
    checksum: str | None = None


def load_table(
    source: Source, names: Collection[str], sheet: str | None, encoding: str | None
) -> Table:
    """`names` are simplified column names, by which a header is told from a title above it."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, names)
    name, content = _content(source)
    if sheet is not None and not content.startswith(_ZIP_MARK):
        raise ValueError(f"sheet={sheet!r} is given, but {name} is not an Excel workbook.")
    if content.startswith(_ZIP_MARK):
        table = _from_excel(content, names, sheet)
    elif content.startswith(b"HEADER RECORD*******") or content[12:20] == _SAS_MARK:
        table = _from_sas(content, encoding)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old .xls file or has a password. Save it as .xlsx or CSV.")
    elif content.startswith(b"\x1f\x8b"):
        raise ValueError(f"{name} is compressed. Unpack it first.")
    else:
        text, told = decode(content, encoding)
        _check_size(max(text.count("\n"), text.count("\r")) - _HEADER_WITHIN, 1)
        separator = find_separator(text)
        kind = f"text separated by {SEPARATORS[separator]} ({told})"
        table = _from_rows(rows_of(text, separator), names, kind, "rows are lines of the file")
    notes = [f"{name}: {table.notes[0]}, with {len(table.frame):,} rows of data.", *table.notes[1:]]
    return table._replace(notes=notes, checksum=hashlib.sha256(content).hexdigest())


def _content(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            with path.open("rb") as file:
                _check_bytes(os.fstat(file.fileno()).st_size)
                return _content(file)
        except OSError as error:
            raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not hasattr(source, "read"):
        kind = type(source).__name__
        raise ValueError(f"source must be a path, an open file or a DataFrame, not {kind}.")
    name = Path(str(getattr(source, "name", "The file"))).name
    pieces, size = [], 0
    while piece := source.read(1 << 20):
        pieces.append(piece.encode() if isinstance(piece, str) else piece)
        _check_bytes(size := size + len(pieces[-1]))
    content = b"".join(pieces)
    if not content.strip():
        raise ValueError(f"{name} is empty.")
    return name, content


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The data is larger than the limit of {MAX_BYTES // 10**6} MB. Keep only the rows and "
            "columns of PFS and OS."
        )


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ValueError(
            f"The data is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Keep only "
            "the rows and columns of PFS and OS."
        )


def _from_frame(frame: pd.DataFrame, names: Collection[str]) -> Table:
    _check_size(len(frame), 1)
    if simplified(frame.index.name) in names and frame.index.name not in frame:
        frame = frame.reset_index(drop=False).set_axis(frame.index.to_numpy())
    rows_are = "rows are the DataFrame's index"
    if not frame.index.is_unique or isinstance(frame.index, pd.MultiIndex):
        frame, rows_are = frame.reset_index(drop=True), "rows are positions, counted from 0"
    empty = frame.isna().all(axis=1)
    notes = [f"A DataFrame with {(~empty).sum():,} rows of data.", *_empty_note(int(empty.sum()))]
    return Table(frame[~empty], rows_are, notes)


def _from_rows(
    numbered: Iterable[tuple[int, Sequence[Any]]], names: Collection[str], kind: str, rows_are: str
) -> Table:
    rows: list[list[Any]] = []
    numbers, empty, widest = [], 0, 0
    for number, cells in numbered:
        row = list(cells)
        while row and _is_blank(row[-1]):
            row.pop()
        widest = max(widest, len(row))
        _check_size(len(rows) - _HEADER_WITHIN, widest)
        if row:
            numbers.append(number)
            rows.append(row)
        empty += not row
    if not rows:
        raise ValueError("The file has no rows of data.")
    first = _header_row(rows[:_HEADER_WITHIN], names)
    header, rows, numbers = rows[first], rows[first + 1 :], numbers[first + 1 :]
    _check_size(len(rows), 1)
    if long := [
        number for number, row in zip(numbers, rows, strict=True) if len(row) > len(header)
    ]:
        raise ValueError(
            f"The header has {len(header)} columns, but rows {checks.listing(long)} have more. "
            "Name every column, and put quotes around values that hold the separator."
        )
    frame = pd.DataFrame(rows, index=numbers, dtype=object).reindex(columns=range(len(header)))
    frame.columns = ["" if name is None else str(name).strip() for name in header]
    above = [f"Lines of text skipped above the header: {first}."] if first else []
    return Table(frame, rows_are, [kind, *above, *_empty_note(empty)])


def _header_row(rows: Sequence[Sequence[Any]], names: Collection[str]) -> int:
    known = [_known_names(row, names) for row in rows]
    if max(known) >= 3:
        return known.index(max(known))
    filled = [sum(not _is_blank(cell) for cell in row) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    return next(place for place, count in enumerate(filled) if count >= usual - 1)


def _known_names(row: Sequence[Any], names: Collection[str]) -> int:
    return sum(simplified(cell) in names for cell in row)


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _empty_note(count: int) -> list[str]:
    return [f"Empty rows skipped: {count:,}."] if count else []


def sheet_names(content: bytes) -> list[str]:
    """Empty unless the content is a workbook."""
    if not content.startswith(_ZIP_MARK):
        return []
    with _workbook(content) as pages:
        return list(pages)


def _from_excel(content: bytes, names: Collection[str], sheet: str | None) -> Table:
    with _workbook(content) as pages:
        page = _choose_sheet(pages, names, sheet)
        rows = enumerate(page.iter_rows(values_only=True), start=1)
        return _from_rows(rows, names, f"Excel sheet {page.title!r}", "rows are the sheet's")


@contextmanager
def _workbook(content: bytes) -> Iterator[dict[str, Any]]:
    import openpyxl

    try:
        _check_bytes(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        )
        # openpyxl warns of styles and extensions that it drops; none of them holds a value.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs record a wrong size, which would hide rows
            yield {page.title: page for page in book.worksheets}
    except (KeyError, OSError, SyntaxError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(
            f"The file is not a readable .xlsx workbook ({error}). Save it again."
        ) from None


def _choose_sheet(pages: dict[str, Any], names: Collection[str], sheet: str | None) -> Any:
    if sheet is not None:
        checks.one_of("sheet", sheet, pages)
        return pages[sheet]
    known = {
        title: max(counts)
        for title, page in pages.items()
        if (
            counts := [
                _known_names(row, names) for row in islice(page.values, _HEADER_WITHIN) if row
            ]
        )
    }
    likely = [title for title, count in known.items() if count >= 4] or list(known)
    if len(likely) > 1:
        raise ValueError(
            f"The workbook has the sheets {checks.listing(likely)}. Pick one with sheet=."
        )
    return pages[(likely or list(pages))[0]]


def _from_sas(content: bytes, encoding: str | None) -> Table:
    import pyreadstat

    transport = content.startswith(b"HEADER")
    if transport and len(content) % 80:
        raise ValueError("The SAS transport file is cut short: it must fill 80-byte records.")
    if transport and content.count(b"HEADER RECORD*******MEMB") > 1:
        raise ValueError("The SAS transport file holds several data sets. Export the one alone.")
    read: Any = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat
    kind = "a SAS transport file" if transport else "a SAS data set"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        path.write_bytes(content)
        try:
            try:
                frame, _ = read(str(path), encoding=encoding, row_limit=MAX_ROWS + 1)
            except UnicodeDecodeError:  # a transport file does not record its encoding
                frame, _ = read(str(path), encoding="windows-1252", row_limit=MAX_ROWS + 1)
                kind += " (taken as Windows-1252; if labels look wrong, pass encoding=)"
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError) as error:
            raise ValueError(f"The SAS file cannot be read: {error}.") from None
    _check_size(*frame.shape)
    return Table(frame.set_axis(frame.index + 1), "rows are observations, counted from 1", [kind])
