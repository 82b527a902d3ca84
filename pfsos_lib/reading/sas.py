"""SAS transport files and data sets."""

import tempfile
from pathlib import Path
from typing import Any

from .rows import (
    MAX_ROWS,
    Table,
    check_size,
)


def from_sas(content: bytes, encoding: str | None) -> Table:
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
    check_size(*frame.shape)
    return Table(frame.set_axis(frame.index + 1), "rows are observations, counted from 1", [kind])
