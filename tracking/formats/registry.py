"""The formats that a file of boxes may have. The first that recognises a file reads it; the rest is delimited text."""

from collections.abc import Callable
from dataclasses import dataclass

from tracking.formats import box_lists, coco, column_values, json_records, parquet, roboflow, trackmate, vectors, viame
from tracking.formats.annotations import bdd100k, label_studio, mots, ua_detrac
from tracking.formats.column_mapping import with_mapping
from tracking.formats.raw_table import RawTable


@dataclass(frozen=True)
class Format:
    """A kind of file. Both functions take its content and its path."""

    name: str
    recognises: Callable[[bytes, str], bool]
    read: Callable[[bytes, str], RawTable]


BINARY_FORMATS = (
    Format("Parquet", parquet.is_parquet, parquet.read_parquet),
    Format("NumPy", vectors.is_npy, vectors.read_npy),
)

# These get UTF-8 with line feeds, however the file was saved.
TEXT_FORMATS = (
    Format("BDD100K", bdd100k.is_bdd100k, bdd100k.read_bdd100k),
    Format("Label Studio", label_studio.is_label_studio, label_studio.read_label_studio),
    Format("MOTS", mots.is_mots, mots.read_mots),
    Format("UA-DETRAC", ua_detrac.is_ua_detrac, ua_detrac.read_ua_detrac),
    Format("JSON records", json_records.is_records, json_records.read_records),
    Format("COCO", coco.is_json, coco.read_coco),  # takes any JSON, so it comes after the other kinds
)

# Each in turn gets every table, and hands back as it is one that it does not know.
LAYOUTS: tuple[Callable[[RawTable], RawTable], ...] = (
    viame.as_viame,
    trackmate.as_spots,
    roboflow.as_predictions,
    roboflow.as_sink,
    box_lists.split_box_column,
    column_values.find_video_column,
    column_values.find_label_column,
)


def laid_out(raw: RawTable, columns: str | None = None) -> RawTable:
    """The table with what `--columns` and the known layouts say of its columns."""
    raw = with_mapping(raw, columns)
    for layout in LAYOUTS:
        raw = layout(raw)
    return raw
