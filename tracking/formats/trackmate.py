"""TrackMate's table of spots. They are points, their frames count from 0, and LABEL names a spot, not its class."""

from dataclasses import replace

from tracking.formats.raw_table import RawTable


def as_spots(raw: RawTable) -> RawTable:
    header = list(raw.header or ())
    if not {"POSITION_X", "POSITION_Y", "FRAME", "QUALITY"} <= set(header):
        return raw
    return replace(raw, stated={"label": None, **raw.stated}, counts_from=0, layout="TrackMate", no_track=("", "None"))
