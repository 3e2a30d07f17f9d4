import threading

import pyarrow as pa

from tracking.formats.clean import read_clean


def test_no_thread_of_arrow_frees_the_bytes_that_were_read() -> None:
    """One that does so while Python exits aborts the process. It is a race, hence the repeats."""
    freed_by = set()

    class Watched(bytes):
        def __del__(self) -> None:
            freed_by.add(threading.get_ident())

    for _ in range(1000):
        read_clean(pa.py_buffer(Watched(b"1,2\n" * 60)), ",", None, [pa.int64()] * 2)
    assert freed_by == {threading.get_ident()}
