"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_NOT_TEXT = "The file is not text, Excel, SAS or Parquet data. Save it as CSV or .xlsx."


def checked_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "ignore")
    except (LookupError, TypeError, UnicodeError):
        raise ValueError(f"encoding={name!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    return name


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the encoding as the user should be told it."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    given = encoding and checked_encoding(encoding)
    # A byte-order mark settles the matter, and encoding= may be meant for the other file.
    stated = marked or given
    head, likely = content[:400], "utf-8"
    if head.count(0) > len(head) / 4:
        likely = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    chosen = stated or likely
    try:
        text, told = content.decode(chosen), chosen.removesuffix("-sig").upper()
    except UnicodeError as error:
        if stated:
            remedy = (
                "It is damaged or cut short. Export it again." if marked else "Check encoding=."
            )
            raise ValueError(f"The file is not valid {chosen} ({error}). {remedy}") from None
        if likely != "utf-8":
            raise ValueError(_NOT_TEXT) from None
        # A wrong code page can garble a label, but no number. Bytes that it lacks stay distinct.
        text = content.decode("cp1252", errors="backslashreplace")
        told = "not UTF-8, so taken as Windows-1252; if labels look wrong, pass encoding="
    # Text in another encoding is hardly ever valid UTF-8 by chance.
    as_utf8 = content.decode("utf-8-sig", "replace") if given and not marked else text
    if as_utf8 != text and not re.search("[\ufffd\0]", as_utf8):
        told += ", as encoding= says, although it looks like UTF-8"
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text and re.search("[\x01-\x08]", text):
        raise ValueError(_NOT_TEXT)
    return text.replace("\0", " "), told  # fixed-width exports pad with NULs


def find_separator(text: str) -> str:
    """The one that gives the most cells in rows of equal length."""

    def regularity(separator: str) -> int:
        lines = islice(_reader(text[:100_000], separator), 200)
        try:
            widths = Counter(len(row) for row in lines if len(row) > 1)
        except csv.Error:
            return 0
        return max(((width - 1) * rows for width, rows in widths.items()), default=0)

    if declared := re.match(r'"?sep=([,;\t|])', text):
        return declared[1]
    # Padding and labels put spaces into any file, so they separate only if nothing else does.
    best = max(",;\t|", key=regularity)
    return best if regularity(best) >= regularity(" ") / 8 else " "


def rows_of(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the line on which it starts."""
    reader, line = _reader(text, separator), 1
    try:
        for row in reader:
            if reader.line_num > line and sum(cell.count(separator) for cell in row) > len(row):
                raise csv.Error("a quotation mark is left open, and swallows the next rows")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {line} of the file cannot be split into cells: {error}. Correct that line."
        ) from None


def _reader(text: str, separator: str) -> Any:
    # A StringIO would take four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline=None)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)
