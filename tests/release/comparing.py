"""Compares tables with those of the release."""

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def read_table(url):
    with fsspec.open(str(url)) as file:
        return pq.read_table(file)


def assert_same_table(table, released_file, but=()):
    """Added columns are allowed. Floats may differ by the rounding of another processor."""
    released = read_table(released_file)
    assert len(table) == len(released) > 0
    for field in released.schema:
        assert table.schema.field(field.name).type == field.type
        if field.name in but:
            continue
        expected = released[field.name].to_pylist()
        if pa.types.is_floating(field.type):
            expected = [None if value is None else pytest.approx(value, abs=2e-3, nan_ok=True) for value in expected]
        assert table[field.name].to_pylist() == expected, field.name
