"""From a file of any supported kind, or a DataFrame, to a table with the user's row numbers."""

import hashlib
import os
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from .columns import simplified
from .excel import ZIP_MARK, from_excel
from .rows import (
    HEADER_WITHIN,
    Table,
    check_bytes,
    check_size,
    empty_note,
    from_rows,
)
from .sas import from_sas
from .text import SEPARATORS, decode, find_separator, rows_of

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame

_SAS_MARK = bytes.fromhex("c2ea8160b31411cf")


def load_table(
    source: Source, names: Collection[str], sheet: str | None, encoding: str | None
) -> Table:
    """`names` are simplified column names, by which a header is told from a title above it."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, names)
    name, content = _content(source)
    if sheet is not None and not content.startswith(ZIP_MARK):
        raise ValueError(f"sheet={sheet!r} is given, but {name} is not an Excel workbook.")
    if content.startswith(ZIP_MARK):
        table = from_excel(content, names, sheet)
    elif content.startswith(b"HEADER RECORD*******") or content[12:20] == _SAS_MARK:
        table = from_sas(content, encoding)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old .xls file or has a password. Save it as .xlsx or CSV.")
    elif content.startswith(b"\x1f\x8b"):
        raise ValueError(f"{name} is compressed. Unpack it first.")
    else:
        text, told = decode(content, encoding)
        check_size(max(text.count("\n"), text.count("\r")) - HEADER_WITHIN, 1)
        separator = find_separator(text)
        kind = f"text separated by {SEPARATORS[separator]} ({told})"
        table = from_rows(rows_of(text, separator), names, kind, "rows are lines of the file")
    notes = [f"{name}: {table.notes[0]}, with {len(table.frame):,} rows of data.", *table.notes[1:]]
    return table._replace(notes=notes, checksum=hashlib.sha256(content).hexdigest())


def _content(source: Any) -> tuple[str, bytes]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            with path.open("rb") as file:
                check_bytes(os.fstat(file.fileno()).st_size)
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
        check_bytes(size := size + len(pieces[-1]))
    content = b"".join(pieces)
    if not content.strip():
        raise ValueError(f"{name} is empty.")
    return name, content


def _from_frame(frame: pd.DataFrame, names: Collection[str]) -> Table:
    check_size(len(frame), 1)
    if simplified(frame.index.name) in names and frame.index.name not in frame:
        frame = frame.reset_index(drop=False).set_axis(frame.index.to_numpy())
    rows_are = "rows are the DataFrame's index"
    if not frame.index.is_unique or isinstance(frame.index, pd.MultiIndex):
        frame, rows_are = frame.reset_index(drop=True), "rows are positions, counted from 0"
    empty = frame.isna().all(axis=1)
    notes = [f"A DataFrame with {(~empty).sum():,} rows of data.", *empty_note(int(empty.sum()))]
    return Table(frame[~empty], rows_are, notes)
