"""The tables of Roboflow's tools: the predictions of its models, and what supervision's sinks write."""

from dataclasses import replace

from tracking.formats.headers import BOX_ROLES
from tracking.formats.raw_table import RawTable

_PREDICTION = {"x", "y", "width", "height", "confidence", "class", "detection_id"}
_SINK = {"x_min", "y_min", "x_max", "y_max", "class_id", "confidence", "tracker_id"}


def as_predictions(raw: RawTable) -> RawTable:
    """In a prediction, x and y are the box's centre."""
    header = list(raw.header or ())
    if not set(header) >= _PREDICTION or raw.stated.keys() & set(BOX_ROLES):
        return raw
    return replace(raw, stated={"cx": header.index("x"), "cy": header.index("y"), **raw.stated}, layout="Roboflow")


def as_sink(raw: RawTable) -> RawTable:
    return replace(raw, layout="supervision", no_track=("", "-1")) if set(raw.header or ()) >= _SINK else raw
