"""From a file of any supported kind, or a DataFrame, to a table with the user's row numbers."""

import hashlib
import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from .columns import simplified
from .dataset_json import from_dataset_json, unpacked
from .excel import ZIP_MARK, from_excel
from .parquet import PARQUET_MARK, from_parquet
from .rows import (
    HEADER_WITHIN,
    Table,
    check_bytes,
    check_size,
    empty_note,
    from_rows,
    wanted_places,
)
from .sas import TRANSPORT_MARK, from_sas
from .text import SEPARATORS, decode, find_separator, rows_of

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame

_SAS_MARK = bytes.fromhex("c2ea8160b31411cf")
_JSON_START = r'\s*(\{\s*"|\[\s*[\[{])'
_EXPORT = "Export the data as CSV or .xlsx."
_COMPRESSED = "compressed. Unpack it first."
# Files that are not read, by how they start.
_OTHER_KINDS = {
    rb"\$FL[23]|.{40,200}SPSS PORT FILE": f"an SPSS file. {_EXPORT}",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": f"a Stata file. {_EXPORT}",
    rb"RD[ABX][23]\n|X\n\0\0\0": f"an R data file. {_EXPORT}",
    rb"\*\*COMPRESSED\*\*": "a SAS file from PROC CPORT. Export it with the XPORT engine.",
    rb"ARROW1\0": f"a Feather file. {_EXPORT}",
    rb"SQLite format|.{4}Standard (Jet|ACE) DB": f"a database. {_EXPORT}",
    rb"\x80[\x02-\x05]": f"a Python pickle. {_EXPORT}",
    rb"%PDF|\{\\rtf": f"a document, not a data file. {_EXPORT}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": f"XML or a web page. {_EXPORT}",
    rb"PK.{28}mimetypeapplication/vnd.oasis": f"an OpenDocument file. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": "an old .xls file or has a password. Save it as .xlsx or CSV.",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": _COMPRESSED,
}


def load_table(
    source: Source,
    names: Collection[str],
    sheet: str | None = None,
    encoding: str | None = None,
    hidden_rows: str | None = None,
) -> Table:
    """`names` are those of the wanted columns, simplified. They also tell a header from a title."""
    if isinstance(source, pd.DataFrame):
        return _with_plain_types(_from_frame(source, names))
    name, content = _content(source)
    checksum = hashlib.sha256(content).hexdigest()
    inner = unpacked(content)
    if re.match(_JSON_START, inner[:200].decode("utf-8-sig", "replace")):
        content = inner
    for start in inner[:300], content[:300]:
        for pattern, kind in _OTHER_KINDS.items():
            if re.match(pattern, start, re.DOTALL):
                raise ValueError(f"{name} is {kind}")
    if inner and content is not inner:
        raise ValueError(f"{name} is {_COMPRESSED}")
    if sheet is not None and not content.startswith(ZIP_MARK):
        raise ValueError(f"sheet={sheet!r} is given, but {name} is not a workbook. Leave it out.")
    if content.startswith(ZIP_MARK):
        table = from_excel(content, names, sheet, hidden_rows)
    elif content.startswith(TRANSPORT_MARK) or content[12:20] == _SAS_MARK:
        table = from_sas(content, names, encoding)
    elif content.startswith(PARQUET_MARK) and b"\0" in content[:200]:
        table = _with_plain_types(from_parquet(content, names))
    else:
        table = _from_text(*decode(content, encoding), names)
    notes = [f"{name}: {table.notes[0]}, with {len(table.frame):,} rows of data.", *table.notes[1:]]
    return table._replace(notes=notes, checksum=checksum)


def _from_text(text: str, encoding: str, names: Collection[str]) -> Table:
    if re.match(_JSON_START, text):
        return from_dataset_json(text, names)
    check_size(max(text.count("\n"), text.count("\r")) - HEADER_WITHIN, 1)
    separator = find_separator(text)
    kind = f"text separated by {SEPARATORS[separator]} ({encoding})"
    # Between commas, one cell too many in every row is as likely to be a decimal comma.
    from_r = separator != "," or bool(re.match(r'"[^\n]*\n"', text))
    return from_rows(rows_of(text, separator), names, kind, "rows are lines of the file", from_r)


def _with_plain_types(table: Table) -> Table:
    frame = table.frame.copy(deep=False)
    for place, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.CategoricalDtype):
            frame.isetitem(place, frame.iloc[:, place].astype(object).infer_objects())
    return table._replace(frame=frame)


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
        raise ValueError(f"{name} is empty. Export the data again.")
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
    header = list(frame.columns)
    return Table(
        frame.iloc[~empty.to_numpy(), wanted_places(header, names)], header, rows_are, notes
    )
