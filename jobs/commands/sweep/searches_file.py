"""searches.parquet: a row for each trial of a night's searches."""

import json
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from jobs.commands.sweep.search import SearchResult
from tracking import storage

FORMAT_VERSION = 1
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("dataset", "detections", "entry", "point", "metric")),
        *((name, pa.float64()) for name in ("score", "held_out_score", "seconds_per_1000_frames")),
        ("is_winner", pa.bool_()),
        *((name, pa.string()) for name in ("error", "run")),
    ],
    metadata={"format_version": str(FORMAT_VERSION)},
)


def write_searches(url: str, searches: Sequence[SearchResult]) -> None:
    rows = []
    for search in searches:
        own = search.own.trial
        for result in (search.own, *search.points):
            is_winner = result.trial.entry.name == search.winner.trial.entry.name
            held_out = search.score(search.winner if is_winner else result, own.held_out)
            scores = search.score(result, own.choosing), held_out, result.cost
            about = json.dumps(result.trial.entry.point), own.benchmark.metric.name
            row = (*own.key, *about, *scores, is_winner, next(iter(result.failures.values()), None), result.run)
            rows.append(dict(zip(SCHEMA.names, row, strict=True)))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist(rows, SCHEMA), sink)
    storage.write_whole(url, sink.getvalue().to_pybytes())
