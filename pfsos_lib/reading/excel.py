"""Excel workbooks."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ..common import checks
from .rows import (
    HEADER_WITHIN,
    Table,
    check_bytes,
    count_known,
    from_rows,
)

ZIP_MARK = b"PK\x03\x04"


def sheet_names(content: bytes) -> list[str]:
    """Empty unless the content is a workbook."""
    if not content.startswith(ZIP_MARK):
        return []
    with _workbook(content) as pages:
        return list(pages)


def from_excel(content: bytes, names: Collection[str], sheet: str | None) -> Table:
    with _workbook(content) as pages:
        page = _choose_sheet(pages, names, sheet)
        rows = enumerate(page.iter_rows(values_only=True), start=1)
        return from_rows(rows, names, f"Excel sheet {page.title!r}", "rows are the sheet's")


@contextmanager
def _workbook(content: bytes) -> Iterator[dict[str, Any]]:
    import openpyxl

    try:
        check_bytes(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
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
            counts := [count_known(row, names) for row in islice(page.values, HEADER_WITHIN) if row]
        )
    }
    likely = [title for title, count in known.items() if count >= 4] or list(known)
    if len(likely) > 1:
        raise ValueError(
            f"The workbook has the sheets {checks.listing(likely)}. Pick one with sheet=."
        )
    return pages[(likely or list(pages))[0]]
