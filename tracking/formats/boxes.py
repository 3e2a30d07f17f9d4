"""Boxes in any common notation, turned into left, top, width and height."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tracking.core import account
from tracking.core.arrays import Bools, Floats
from tracking.errors import InputError
from tracking.formats.column_mapping import mapping_advice
from tracking.formats.headers import is_known, names_a_fraction, plain_name
from tracking.formats.raw_table import RawTable
from tracking.formats.text import warn

# Corner and size, two corners, or centre and size. A final n means fractions of the image.
BOX_FORMATS = ("xywh", "xyxy", "cxcywh", "xywhn", "xyxyn", "cxcywhn")

# In order of trust: beside corners, width and height are often those of the image.
_NOTATIONS = (
    (("left", "top", "right", "bottom"), "xyxy"),
    (("x", "y", "right", "bottom"), "xyxy"),
    (("left", "top", "w", "h"), "xywh"),
    (("cx", "cy", "w", "h"), "cxcywh"),
    (("x", "y", "w", "h"), None),
)
_DEPTHS = ("z", "posz", "positionz", "cz")
_FEWEST_CHECKED = 5
_FEWEST_PIXELS = 5
_MOST_CHECKED = 20_000
LARGEST_FRACTION = 1.5
_LARGEST_COORDINATE = 1e15


@dataclass(frozen=True)
class Boxes:
    values: Floats  # (rows, 4) left, top, width and height in pixels, or (rows, 2) for points

    @property
    def are_points(self) -> bool:
        return self.values.shape[1] == 2

    @property
    def finite(self) -> Bools:
        return np.asarray(((self.values < _LARGEST_COORDINATE) & (self.values > -_LARGEST_COORDINATE)).all(axis=1))

    @property
    def solid(self) -> Bools:
        return self.finite & (self.values[:, 2:] > 0).all(axis=1)

    def columns(self) -> dict[str, pa.Array]:
        sides = {side: pa.array(values) for side, values in zip("xywh", self.values.T, strict=False)}
        return {side: sides.get(side, pa.nulls(len(self.values), pa.float64())) for side in "xywh"}


def read_boxes(raw: RawTable, box_format: str | None = None, frame_size: tuple[int, int] | None = None) -> Boxes:
    roles, named = _notation(raw)
    if not roles:
        return _read_points(raw)
    values = _read_columns(raw, roles)
    if raw.header is not None and len(raw) and np.isnan(values[:, 2:]).all():
        return Boxes(values[:, :2])

    notation = named or (box_format or "xywh").removesuffix("n")
    if box_format is not None and box_format.removesuffix("n") != notation:
        warn(f"the columns hold {notation} boxes, so --box-format {box_format} is not applied to them", raw.path)
    are_fractions = holds_fractions(raw, box_format)
    sample = values[:: len(values) // _MOST_CHECKED + 1]
    sample = sample[(np.abs(sample) < _LARGEST_COORDINATE).all(axis=1)]
    if raw.header is None:
        _check_order(raw, sample)
    if doubt := _doubt(sample, notation, are_fractions, bool(named or box_format)):
        warn(doubt, raw.path)

    with np.errstate(invalid="ignore", over="ignore"):
        if notation == "xyxy":
            values[:, 2:] -= values[:, :2]
        elif notation == "cxcywh":
            values[:, :2] -= values[:, 2:] / 2
        if are_fractions and len(values):
            if frame_size is None:
                advice = "give imWidth and imHeight in a seqinfo.ini, or track with --frame-size"
                raise InputError(f"boxes are fractions of an image of unknown size; {advice}", raw.path)
            values *= frame_size * 2
    return Boxes(values)


def holds_fractions(raw: RawTable, box_format: str | None) -> bool:
    roles, _ = _notation(raw)
    are_named = bool(roles and raw.header and names_a_fraction(raw.header[raw.roles[roles[0]]]))
    return are_named or (box_format or "").endswith("n")


def box_roles(raw: RawTable) -> tuple[str, ...]:
    """The roles that the boxes or points are read from; none if the table has neither."""
    return _notation(raw)[0] or next((pair for pair in (("x", "y"), ("cx", "cy")) if raw.has(*pair)), ())


def _notation(raw: RawTable) -> tuple[tuple[str, ...], str | None]:
    return next((notation for notation in _NOTATIONS if raw.has(*notation[0])), ((), None))


def _read_columns(raw: RawTable, roles: tuple[str, ...]) -> Floats:
    raw.refuse_short_rows(max(roles, key=raw.roles.__getitem__))
    values = np.empty((len(roles), len(raw)))
    for i, role in enumerate(roles):
        values[i] = raw.numbers(role)
    return values.T


def _read_points(raw: RawTable) -> Boxes:
    header = raw.header or ()
    roles = box_roles(raw)
    if not roles or any(map(raw.has, ("left", "top", "right", "bottom", "w", "h"))):
        raise InputError(
            f"no whole box among the columns {', '.join(header)}; "
            f"name them x,y,w,h or x1,y1,x2,y2 or cx,cy,w,h, or just x,y for points, or {mapping_advice(raw, 'xywh')}",
            raw.path,
        )
    unknown = [name for i, name in enumerate(header) if name and not is_known(name) and i not in raw.roles.values()]
    if len(unknown) >= 2 and raw.layout is None and "w" not in raw.stated:
        why = f"read as points; if {', '.join(unknown[:6])} hold a size, call those columns w and h"
        account.doubt(f"{why}, or {mapping_advice(raw, 'wh')}", raw.path)
    for name, column in zip(header, raw.columns, strict=False):
        if plain_name(name) in _DEPTHS and not pa.types.is_nested(column.type) and len(column.unique().drop_null()) > 1:
            account.doubt(f"points are read in two dimensions, so column {name!r} is left out", raw.path)
    return Boxes(_read_columns(raw, roles))


def _check_order(raw: RawTable, values: Floats) -> None:
    """Catch columns that are not in MOT's order: a score or a class is then among the (n, 4) pixels."""
    if len(values) < _FEWEST_CHECKED:
        return
    is_small = (values >= 0).all(axis=0) & (values <= 1).all(axis=0)
    suspects = np.flatnonzero(is_small & ((values % 1).any(axis=0) | np.array([False, False, True, True])))
    if len(suspects) == 0 or (np.median(values, axis=0) > _FEWEST_PIXELS).sum() < 2:
        return
    if (values[:, 2] == values[:, 3]).all():  # points that were given a token size
        return
    side = int(suspects[-1])
    low, high = values[:, side].min(), values[:, side].max()
    span = f"{low:g}" if low == high else f"from {low:g} to {high:g}"
    cause = f"read as MOT's frame,id,x,y,w,h, every {('x', 'y', 'width', 'height')[side]} is {span}, like a score"
    are_corners = (values[:, 2] > values[:, 0]).all() and values[0, 1] > raw.numbers("id")[0]
    names = ["frame", *(("x1", "y1", "x2", "y2") if are_corners else "xywh"), "score", "class"][: len(raw.columns)]
    advice = f"add a header, or name the columns in order, as in --columns {','.join(names)}"
    if side == 3 and (values[:, side] % 1).any():
        raise InputError(f"{cause}; {advice}", raw.path)
    account.doubt(cause, raw.path, advice=advice)


def _doubt(values: Floats, notation: str, are_fractions: bool, is_stated: bool) -> str | None:
    """A warning if the (n, 4) values do not suit the notation that they are read in, or None."""
    if len(values) == 0:
        return None
    look_like_fractions = np.abs(values).max() <= LARGEST_FRACTION
    if look_like_fractions and not are_fractions:
        return f"the boxes look like fractions of the image; if so, give --box-format {notation}n and --frame-size"
    if are_fractions and not look_like_fractions:
        return "the boxes are read as fractions of the image, but look like pixels; check --box-format"
    like_corners = (values[:, 2:] > values[:, :2]).all(axis=1)
    if notation == "xyxy":
        return None if like_corners.mean() > 0.5 else "the boxes are read as corners, but look like x,y,w,h"
    # A near edge and a far edge move together; a position and a size do not.
    sizes_follow = (values[:, 2:] - values[:, :2]).std(axis=0).sum() < values[:, 2:].std(axis=0).sum()
    if len(values) >= _FEWEST_CHECKED and like_corners.all() and sizes_follow:
        remedy = "if so, call them x1,y1,x2,y2 or give --box-format xyxy"
        advice = "check the header and --box-format" if is_stated else remedy
        return f"the boxes are read as {notation}, but look like two corners; {advice}"
    return None
