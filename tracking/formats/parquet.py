"""Parquet files."""

import pyarrow as pa
import pyarrow.parquet

from tracking.errors import InputError
from tracking.formats.raw_table import RawTable


def is_parquet(data: bytes, path: str) -> bool:
    return data.startswith(b"PAR1") or (bool(data) and path.lower().endswith((".parquet", ".pq")))


def read_parquet(data: bytes, path: str) -> RawTable:
    try:
        table = pyarrow.parquet.ParquetFile(pa.BufferReader(data)).read()
        table.validate(full=True)  # reading does not check that text is UTF-8
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"not a whole Parquet file: {error}", path) from None
    return RawTable.from_table(table, path)
