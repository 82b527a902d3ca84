"""CDISC Dataset-JSON: versions 1.0 and 1.1, the latter also as NDJSON and compressed (DSJC)."""

import json
import re
import zlib
from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from .rows import MAX_BYTES, Table, check_bytes, check_size, wanted_places
from .sas import with_sas_dates

_SPACE = re.compile(r"\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
# DSJC is a zlib stream: bare, after eight bytes of gzip's header, or as a whole gzip file.
_STREAM = re.compile(rb"(\x1f\x8b\x08\0{5})?(?=x[\x01\x9c\xda]|x\^.{0,50}[\x80-\xff])|(?=\x1f\x8b)")


def unpacked(content: bytes) -> bytes:
    """What a file holds if it is compressed as DSJC is; else nothing."""
    if not (start := _STREAM.match(content)):
        return b""
    stream = zlib.decompressobj(32 + zlib.MAX_WBITS)  # 32 allows either header
    try:
        inner = stream.decompress(content[start.end() :], MAX_BYTES + 1)
    except zlib.error:
        inner = b""
    check_bytes(len(inner))
    if not stream.eof:
        raise ValueError("The file is compressed, but damaged or cut short. Copy it again.")
    return inner


def from_dataset_json(text: str, names: Collection[str]) -> Table:
    try:
        about, rows = _data_set(text)
        columns = about.get("columns") or about["items"]
        header = [column["name"] for column in columns]
        places, kept = wanted_places(header, names), list[list[Any]]()
        for row in rows:
            check_size(len(kept) + 1, len(header))
            if not isinstance(row, list) or len(row) != len(header):
                raise ValueError(
                    f"Row {len(kept) + 1:,} of the Dataset-JSON file does not have one value for "
                    f"each of its {len(header)} columns. Export it again."
                )
            kept.append([_scalar(row[place]) for place in places])
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"The JSON file is damaged or cut short ({error}). Export it again."
        ) from None
    except (KeyError, TypeError, AttributeError):
        raise ValueError(
            'The file is JSON, but not CDISC Dataset-JSON, which has "columns" and "rows". Save '
            "the table as CSV, or pass it as a DataFrame."
        ) from None
    if about.get("records") not in (None, len(kept), str(len(kept))):
        raise ValueError(
            f"The Dataset-JSON file states {about['records']!r} records, but holds {len(kept):,}. "
            "It may be cut short. Export it again."
        )
    frame = pd.DataFrame(kept, range(1, len(kept) + 1), range(len(places)), dtype=object)
    for k, place in enumerate(places):
        frame[k] = _typed(frame[k], columns[place])
    frame.columns = [header[place] for place in places]
    return Table(frame, header, "rows are records, counted from 1", ["CDISC Dataset-JSON"])


def _data_set(text: str) -> tuple[dict[str, Any], Any]:
    values = _values(text)
    top = next(values)
    if (study := top.get("clinicalData") or top.get("referenceData")) is None:
        return top, top.get("rows", values)
    if len(groups := list(study["itemGroupData"].values())) != 1:
        raise ValueError("The Dataset-JSON file holds several data sets. Export the one alone.")
    return groups[0], groups[0]["itemData"]


def _values(text: str) -> Iterator[Any]:
    """The JSON values of the text, one after the other."""
    decoder, place = json.JSONDecoder(), 0
    while (place := _SPACE.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        value, place = decoder.raw_decode(text, place)
        yield value


def _scalar(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _without_thousands(value: Any) -> Any:
    """In Dataset-JSON a comma can only separate thousands, so nothing is left to ask."""
    is_grouped = isinstance(value, str) and _THOUSANDS.fullmatch(value)
    return value.replace(",", "") if is_grouped else value


def _typed(values: pd.Series, column: dict[str, Any]) -> pd.Series:
    """Decimals come as text, and dates as text or as SAS's numbers."""
    if column.get("dataType", column.get("type")) not in ("integer", "decimal", "float", "double"):
        return values
    numbers = pd.to_numeric(values.map(_without_thousands), errors="coerce")
    if numbers.count() < values.count():
        return values.where(numbers.isna(), numbers)
    return with_sas_dates(numbers, str(column.get("displayFormat", "")))
