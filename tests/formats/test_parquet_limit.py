import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tracking.errors import InputError
from tracking.formats import parquet

ROWS = 200_000


def read(column):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({"x": column}), sink, store_schema=False)
    return parquet.read_parquet(sink.getvalue().to_pybytes(), "a.parquet")


def test_a_long_text_in_every_row_is_refused_before_it_is_unpacked():
    with pytest.raises(InputError, match=r"a\.parquet.*more than the limit of 1,000,000,000"):
        read(pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), ["x" * 10_000]))


def test_the_limit_grows_with_the_file(monkeypatch):
    monkeypatch.setattr(parquet, "MAX_UNZIPPED_BYTES", 1_000_000)
    assert len(read(np.random.default_rng(0).random(ROWS))) == ROWS
    with pytest.raises(InputError, match="more than the limit"):
        read(np.zeros(ROWS))
