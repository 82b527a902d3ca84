"""A table with the user's row numbers, found among rows of cells and within the size limits."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import pandas as pd

from ..common import checks
from .columns import simplified

MAX_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_CELLS = 50_000_000
HEADER_WITHIN = 50


class Table(NamedTuple):
    frame: pd.DataFrame  # the wanted columns; its index is how the user finds a row
    header: list[Any]  # the names of all columns
    rows_are: str
    notes: list[str]
    checksum: str | None = None


@dataclass(frozen=True)
class Unreadable:
    """A cell that has no value, for this reason. It matters only if its column is used."""

    reason: str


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


def wanted_places(header: Sequence[Any], names: Collection[str]) -> list[int]:
    """Other columns are never kept, so they take no memory and can cause no error."""
    return [place for place, name in enumerate(header) if simplified(name) in names]


def from_rows(
    numbered: Iterable[tuple[int, Sequence[Any]]],
    names: Collection[str],
    kind: str,
    rows_are: str,
    may_have_row_names: bool = False,
) -> Table:
    empty: list[int] = []
    filled = _filled(numbered, empty)
    top = list(islice(filled, HEADER_WITHIN))
    if not top:
        raise ValueError("The file has no rows of data.")
    first = _header_row([row for _, row in top], names)
    header = ["" if name is None else str(name).strip() for name in top[first][1]]
    notes = [kind]
    if first:
        notes.append(f"Lines of text skipped above the header: {first}.")
    if may_have_row_names and _has_row_names(header, [row for _, row in top[first + 1 :]]):
        header = ["", *header]
        notes.append("The first column has no name, and is taken to hold R's row names.")

    places = wanted_places(header, names)
    columns: list[list[Any]] = [[] for _ in places]
    numbers, long = list[int](), []
    for number, row in chain(top[first + 1 :], filled):
        numbers.append(number)
        check_size(len(numbers), len(header))
        if len(row) > len(header):
            long.append(number)
        for column, place in zip(columns, places, strict=True):
            column.append(row[place] if place < len(row) else None)
    if long:
        raise ValueError(
            f"The header has {len(header)} columns, but rows {checks.listing(long)} have more. "
            "Name every column, and put quotes around values that hold the separator."
        )
    frame = pd.DataFrame(dict(enumerate(columns)), index=numbers, dtype=object)
    frame.columns = [header[place] for place in places]
    return Table(frame, header, rows_are, [*notes, *empty_note(empty[0])])


def _filled(numbered: Iterable[tuple[int, Sequence[Any]]], empty: list[int]) -> Iterator[Any]:
    """The rows that hold something, without trailing blanks. `empty` gets the count of others."""
    empty.append(0)
    for number, cells in numbered:
        row = list(cells)
        while row and _is_blank(row[-1]):
            row.pop()
        if row:
            yield number, row
        else:
            empty[0] += 1


def _has_row_names(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> bool:
    """R's write.table starts each row with a name of its own, for which the header has no cell."""
    is_longer = bool(rows) and all(len(row) == len(header) + 1 for row in rows)
    return is_longer and len({row[0] for row in rows}) == len(rows)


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
