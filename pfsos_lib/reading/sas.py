"""SAS transport files and data sets."""

import re
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from .rows import MAX_CELLS, MAX_ROWS, Table, Unreadable, check_size, wanted_places
from .text import checked_encoding

TRANSPORT_MARK = b"HEADER RECORD*******"
_RECORD = 80
_BYTE_FOR_BYTE = "ISO-8859-1"
_DATE_FORMAT = re.compile(
    r"(NL)?DAT|DT|(YYMM|MMDD|DDMM|MDY|YYMON|MONYY|MMYY|JULIAN|WEEKDAT|WORDDAT|EURDF|MINGUO|NENGO)"
    r"|(E|B|IS)8601(D|LX)"
)
_LARGEST_DAY = 200_000  # in the 26th century; as seconds, it is the third day of 1960


def from_sas(content: bytes, names: Collection[str], encoding: str | None) -> Table:
    import pyreadstat

    transport = content.startswith(TRANSPORT_MARK)
    if transport and len(content) % _RECORD:
        raise _cut_short("it must fill 80-byte records")
    if transport and content.count(TRANSPORT_MARK + b"MEMB") > 1:
        raise ValueError("The SAS transport file holds several data sets. Export the one alone.")
    read: Any = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data"
        path.write_bytes(content)
        try:
            # Text is decoded below, so that Python's names for encodings hold.
            settings = {"encoding": _BYTE_FOR_BYTE, "disable_datetime_conversion": True}
            _, about = read(str(path), metadataonly=True, **settings)
            header = about.column_names
            wanted = [header[place] for place in wanted_places(header, names)] or header[:1]
            most = min(MAX_ROWS, MAX_CELLS // max(len(header), 1))
            frame, _ = read(str(path), usecols=wanted, row_limit=most + 1, **settings)
            declared = None if transport or encoding else _declared_encoding(path)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, OverflowError) as error:
            raise ValueError(f"The SAS file cannot be read: {error}. Export it again.") from None
    check_size(len(frame), len(header))
    if transport:
        _check_whole(content, len(frame), sum(about.variable_storage_width.values()))

    kind = "a SAS transport file" if transport else "a SAS data set"
    kind += _decode(frame, encoding and checked_encoding(encoding), declared)
    for column in frame:
        frame[column] = with_sas_dates(frame[column], about.original_variable_types.get(column))
    rows_are = "rows are observations, counted from 1"
    return Table(frame.set_axis(frame.index + 1), header, rows_are, [kind])


def with_sas_dates(values: pd.Series, sas_format: str | None) -> pd.Series:
    """Dates, if the format is one for dates. The size of the numbers tells days from seconds."""
    if values.dtype.kind not in "if" or not _DATE_FORMAT.match((sas_format or "").upper()):
        return values
    seconds = values * (1 if values.abs().median() > _LARGEST_DAY else 86_400)
    in_range = seconds.where(seconds.abs() < 9e9)
    dates = pd.Timestamp("1960-01-01") + pd.to_timedelta(in_range.round(), unit="s")
    if in_range.count() == values.count():
        return dates
    return dates.astype(object).where(in_range.notna(), values)


def _declared_encoding(path: Path) -> str | None:
    import pyreadstat

    try:
        return checked_encoding(
            pyreadstat.read_sas7bdat(str(path), metadataonly=True)[1].file_encoding or "utf-8"
        )
    except (ValueError, TypeError, pyreadstat.ReadstatError):
        return None


def _decode(frame: pd.DataFrame, given: str | None, declared: str | None) -> str:
    """Decodes the text columns, and returns what the user should be told of that."""
    told = ""
    for column in frame.select_dtypes(exclude="number"):
        raw = {text: text.encode("latin-1") for text in frame[column].dropna().unique()}
        texts: dict[str, Any]
        try:
            texts = {x: data.decode(given or declared or "utf-8") for x, data in raw.items()}
        except UnicodeError:
            # A transport file does not record its encoding.
            texts = {x: data.decode("cp1252", "backslashreplace") for x, data in raw.items()}
            told = " (taken as Windows-1252; if labels look wrong, pass encoding=)"
            if given:
                texts, told = (
                    dict.fromkeys(raw, Unreadable(f"is not valid {given}. Check encoding=")),
                    "",
                )
        frame[column] = frame[column].map(texts)
    return told


def _check_whole(content: bytes, rows: int, row_width: int) -> None:
    """Version 8 counts its rows. In either version, only blanks may follow the last whole row."""
    start = content.find(TRANSPORT_MARK + b"OBS")
    stated = content[start + 48 : start + _RECORD].split()
    if content[start + 20 : start + 25] == b"OBSV8" and stated and stated[0].isdigit():
        count = int(stated[0][:15])
        if count > rows:
            raise _cut_short(f"its header counts {count:,} rows, but it holds {rows:,}")
    left_over = (len(content) - start - _RECORD) % max(row_width, 1)
    if left_over >= _RECORD or content[len(content) - left_over :].strip(b" \0"):
        raise _cut_short("it ends in the middle of a row")


def _cut_short(sign: str) -> ValueError:
    return ValueError(f"The SAS transport file is cut short: {sign}. Copy or export it again.")
