"""Parquet files, which need the `parquet` extra."""

import io
from collections.abc import Collection

from .rows import Table, check_bytes, check_size, wanted_places

PARQUET_MARK = b"PAR1"


def from_parquet(content: bytes, names: Collection[str]) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ValueError(
            "Reading a Parquet file needs pyarrow. Install it with `pip install pyarrow`, or save "
            "the data as CSV."
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about, header = file.metadata, file.schema_arrow.names
        check_size(about.num_rows, len(header))
        wanted = [header[place] for place in wanted_places(header, names)]
        batches, size = [], 0
        for batch in file.iter_batches(4096, columns=wanted):  # a small file can unpack to any size
            check_bytes(size := size + batch.nbytes)
            batches.append(batch)
        table = pyarrow.Table.from_batches(batches) if batches else file.read(columns=wanted)
        frame = table.to_pandas(ignore_metadata=True, timestamp_as_object=True)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file cannot be read ({error}). Export it again.") from None
    frame.index = range(1, len(frame) + 1)
    return Table(frame, header, "rows are counted from 1", ["a Parquet file"])
