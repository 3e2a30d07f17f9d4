"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from tracking.core.limits import MAX_PARQUET_EXPANSION, MAX_UNZIPPED_BYTES
from tracking.errors import InputError
from tracking.formats.raw_table import RawTable


def is_parquet(data: bytes, path: str) -> bool:
    return data.startswith(b"PAR1") or (bool(data) and path.lower().endswith((".parquet", ".pq")))


def read_parquet(data: bytes, path: str) -> RawTable:
    try:
        file, limit = ParquetFile(pa.BufferReader(data)), max(MAX_UNZIPPED_BYTES, MAX_PARQUET_EXPANSION * len(data))
        if _stated_bytes(file) > limit or _text_bytes(data, file) > limit:
            raise InputError(f"its {len(data):,} bytes unpack to more than the limit of {limit:,}; split it", path)
        table = file.read()
        table.validate(full=True)  # reading does not check that text is UTF-8
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"not a whole Parquet file: {error}", path) from None
    return RawTable.from_table(table, path)


def _stated_bytes(file: ParquetFile) -> int:
    """About the memory that reading takes, by the file's own account. A run of equal values is stored only once."""
    groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    return sum(max(8 * chunk.num_values, chunk.total_uncompressed_size) for chunk in chunks)


def _text_bytes(data: bytes, file: ParquetFile) -> int:
    """The size of the text columns, without unpacking them: a long text may be stored once, and stand in every row."""
    names = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string(), pa.binary())]
    packed = ParquetFile(pa.BufferReader(data), read_dictionary=names).read(names)
    chunks = [chunk for column in packed.columns if pa.types.is_dictionary(column.type) for chunk in column.chunks]
    return sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in chunks)
