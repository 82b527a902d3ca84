"""A table with the user's row numbers, found among rows of cells and within the size limits."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..common import checks
from .columns import simplified

MAX_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 50_000_000
HEADER_WITHIN = 50


class Table(NamedTuple):
    frame: pd.DataFrame  # its index is how the user finds a row
    rows_are: str
    notes: list[str]
    checksum: str | None = None


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The data is larger than the limit of {MAX_BYTES // 10**6} MB. Keep only the rows and "
            "columns of PFS and OS."
        )


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise ValueError(
            f"The data is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Keep only "
            "the rows and columns of PFS and OS."
        )


def from_rows(
    numbered: Iterable[tuple[int, Sequence[Any]]], names: Collection[str], kind: str, rows_are: str
) -> Table:
    rows: list[list[Any]] = []
    numbers, empty, widest = [], 0, 0
    for number, cells in numbered:
        row = list(cells)
        while row and _is_blank(row[-1]):
            row.pop()
        widest = max(widest, len(row))
        check_size(len(rows) - HEADER_WITHIN, widest)
        if row:
            numbers.append(number)
            rows.append(row)
        empty += not row
    if not rows:
        raise ValueError("The file has no rows of data.")
    first = _header_row(rows[:HEADER_WITHIN], names)
    header, rows, numbers = rows[first], rows[first + 1 :], numbers[first + 1 :]
    check_size(len(rows), 1)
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
    return Table(frame, rows_are, [kind, *above, *empty_note(empty)])


def _header_row(rows: Sequence[Sequence[Any]], names: Collection[str]) -> int:
    known = [count_known(row, names) for row in rows]
    if max(known) >= 3:
        return known.index(max(known))
    filled = [sum(not _is_blank(cell) for cell in row) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    return next(place for place, count in enumerate(filled) if count >= usual - 1)


def count_known(row: Sequence[Any], names: Collection[str]) -> int:
    return sum(simplified(cell) in names for cell in row)


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def empty_note(count: int) -> list[str]:
    return [f"Empty rows skipped: {count:,}."] if count else []
