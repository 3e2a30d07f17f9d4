"""YOLO labels: a file for each frame, with rows of class, box or shape, and perhaps a score and an id."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import yaml

from tracking.core import account
from tracking.core.arrays import Floats
from tracking.errors import InputError
from tracking.formats.boxes import LARGEST_FRACTION, box_roles
from tracking.formats.delimited import parse_table, raw_table_of
from tracking.formats.frame_files import is_one_frame, join_frames
from tracking.formats.names import picture_stem, split_number
from tracking.formats.raw_table import RawTable
from tracking.formats.text import to_utf8
from tracking.formats.yolo_shapes import split_shapes
from tracking.storage import read_bytes

_ROLES = ("label", "cx", "cy", "w", "h", "score", "id")
_BOX_END = 5
_FEWEST_JOINED_FRAMES = 3
_YAML = (".yaml", ".yml")
_PLAIN = re.compile(rb"[-+.0-9e \r\n]*")
_EXPECTED = "expected class cx cy w h, then perhaps a score and an id"


def looks_like_yolo(raw: RawTable) -> bool:
    """Whether the rows are YOLO labels. MOT rows have whole ids where these have the centre."""
    if len(raw) == 0 or len(raw.columns) < _BOX_END:
        return False
    if raw.header is not None:
        named = raw.with_named_roles()
        return named.has("label", "cx", "cy", "w", "h") and not named.has("frame")
    if len(raw.columns) == _BOX_END:
        return True
    sample = replace(raw, columns=[column[:20] for column in raw.columns], lines=raw.lines[:20])
    try:
        boxes = np.array([sample.with_roles(_ROLES).numbers(role) for role in _ROLES[1:_BOX_END]])
    except InputError:
        return False
    return bool((np.abs(boxes) <= LARGEST_FRACTION).all() and (boxes[0] % 1).any())


def read_labels_folder(
    folder: str, names: Sequence[str], class_names: str | None, mapping: str | None = None
) -> RawTable:
    """Read one video's label files, whose names end in their frames' numbers."""
    by_frame: dict[int, str] = {}
    for name in names:
        _, frame = split_number(picture_stem(name)) or ("", 0)
        if by_frame.setdefault(frame, name) != name:
            raise InputError(f"{by_frame[frame]} and {name} are both frame {frame}; remove one", folder)
    frames = sorted(by_frame)
    paths = [f"{folder}/{by_frame[frame]}" for frame in frames]
    if mapping is not None or _are_other_rows(paths):
        tables = {frame: parse_table(read_bytes(path), path, True) for frame, path in zip(frames, paths, strict=True)}
        if any(map(len, tables.values())):
            return _without_joined_frames(join_frames(folder, tables, mapping))
    parts = [_read_file(path) for path in paths]
    file = np.repeat(np.arange(len(paths)), list(map(len, parts)))
    lines, files = np.array([line for part in parts for line in part], np.int64), np.array(paths, dtype=object)[file]
    rows = [row for part in parts for row in part.values()]
    shapes: dict[str, pa.Array] = {}
    if any(len(row) > len(_ROLES) for row in rows):
        dataset = _read_yaml(class_names) if class_names and class_names.endswith(_YAML) else {}
        may_be_poses = dataset.get("task") not in ("segment", "obb")
        rows, shapes = split_shapes(rows, _keypoint_shape(dataset, class_names), may_be_poses, folder)
    classes, *box, sixth, seventh = _padded(rows, files, lines).T

    # Without save_conf, a tracker's id comes sixth.
    are_ids = np.isnan(seventh).all() and not (sixth[np.isfinite(sixth)] % 1).any() and (sixth > 1).any()
    columns = {
        "frame": np.array(frames, dtype=float)[file],
        "image": pa.array(map(picture_stem, paths)).take(file),
        "class": classes,
        **dict(zip(("cx_norm", "cy_norm", "w_norm", "h_norm"), box, strict=True)),
        "score": np.full(len(file), np.nan) if are_ids else sixth,
        "id": sixth if are_ids else seventh,
    }
    raw = replace(RawTable.from_table(columns, folder), lines=lines, is_text=True, files=files).with_named_roles()
    raw = replace(raw, attached=shapes, has_image_stems=True)
    for role, values in zip(_ROLES[1:_BOX_END], box, strict=True):
        raw.refuse(np.abs(values) > LARGEST_FRACTION, role, f"is no fraction of the image; {_EXPECTED}")
    raw.refuse(np.nan_to_num(seventh, posinf=0.5, neginf=0.5) % 1 != 0, "id", f"is not a whole number; {_EXPECTED}")
    raw = _without_joined_frames(raw)
    if frames[0] == 0 and not parts[0]:
        raw = replace(raw, first_frame=0)  # no row is there to show it
    return _with_names(replace(raw, listed_frames={"": pa.array(frames, pa.float64())}), class_names)


def _are_other_rows(paths: Sequence[str]) -> bool:
    """Whether the first file with rows holds a frame in another form than YOLO's."""
    with suppress(InputError), account.off_the_record():
        tables = (parse_table(read_bytes(path), path) for path in paths)
        return next((is_one_frame(raw) for raw in tables if len(raw)), False)
    return False


def _without_joined_frames(raw: RawTable) -> RawTable:
    """The table, unless a file has one id in several places, which shows that frames were appended to it."""
    if not raw.has("id") or not (sides := box_roles(raw)):
        return raw
    rows = np.column_stack(
        [raw.numbers("frame"), raw.texts("id").dictionary_encode().indices, *map(raw.numbers, sides)]
    )
    has_id = ~pc.is_in(raw.texts("id"), pa.array(["", "nan", "-1"])).to_numpy(zero_copy_only=False)
    pairs, counts = np.unique(np.unique(rows[has_id], axis=0)[:, :2], axis=0, return_counts=True)
    if counts.max(initial=0) >= _FEWEST_JOINED_FRAMES:
        row = np.flatnonzero((rows[:, :2] == pairs[counts.argmax()]).all(axis=1))[1]
        cause = f"id {raw.texts('id')[row]} occurs {counts.max()} times in this file, so it holds several frames"
        raise raw.error(row, f"{cause}, with no frame numbers; write a file for each frame, such as clip_17.txt")
    return raw


def _with_names(raw: RawTable, path: str | None) -> RawTable:
    numbers, positions = np.unique(raw.integers("label"), return_inverse=True)
    names = {} if path is None else read_class_names(path)
    if names:
        raw.refuse(~np.isin(numbers, list(names))[positions], "label", f"is not a class of {path}")
    labels = pa.array([names.get(number, str(number)) for number in numbers.tolist()], pa.string())
    return raw.with_column("label", labels.take(positions))


def _read_file(path: str) -> dict[int, list[float]]:
    """One file's values, by line number."""
    data = read_bytes(path)
    try:
        return _plain_rows(data)
    except ValueError:
        return _any_rows(raw_table_of(data, path))


def _padded(rows: list[list[float]], files: np.ndarray, lines: np.ndarray) -> Floats:
    """The (rows, 7) values, with NaN where a row ends sooner."""
    values = np.full((len(rows), len(_ROLES)), np.nan)
    for i, row in enumerate(rows):
        if not _BOX_END <= len(row) <= len(_ROLES):
            advice = "; its keypoints do not fit the dataset's kpt_shape" if len(row) > _BOX_END else ""
            raise InputError(f"{len(row)} values; {_EXPECTED}{advice}", files[i], int(lines[i]))
        values[i, : len(row)] = row
    return values


def _plain_rows(data: bytes) -> dict[int, list[float]]:
    """Parse plain numbers by line, which is far quicker than finding the dialect of thousands of small files."""
    if not _PLAIN.fullmatch(data):
        raise ValueError("not plain numbers")
    return {line: list(map(float, text.split())) for line, text in enumerate(data.splitlines(), 1) if text.strip()}


def _any_rows(raw: RawTable) -> dict[int, list[float]]:
    if len(raw) == 0:
        return {}
    if raw.header is None:
        roles = [*_ROLES, *map(str, range(len(_ROLES), len(raw.columns)))][: len(raw.columns)]
        raw = raw.with_roles(roles)
        raw.refuse_short_rows(roles[:_BOX_END][-1])
    elif looks_like_yolo(raw):
        raw = raw.with_named_roles()
        roles = [role for role in _ROLES[:-1] if raw.has(role)]
    else:
        raise InputError(f"the header is {', '.join(raw.header or ())}; {_EXPECTED}", raw.path)
    values = np.array(list(map(raw.numbers, roles))).T
    # Shorter rows are padded to the longest, and a shape is told by its length.
    ends = np.maximum(len(roles) - np.isfinite(values[:, ::-1]).argmax(axis=1), _BOX_END)
    return {int(line): row[:end].tolist() for line, row, end in zip(raw.lines, values, ends, strict=True)}


def image_size(path: str) -> tuple[int, int]:
    """An image's width and height as it is displayed."""
    import cv2  # boxes alone do not need it

    content = np.frombuffer(read_bytes(path), np.uint8)
    if len(content) == 0 or (image := cv2.imdecode(content, cv2.IMREAD_GRAYSCALE)) is None:
        raise InputError("cannot be read as an image, and its size is needed for the labels", path)
    return image.shape[1], image.shape[0]


def read_class_names(path: str) -> dict[int, str]:
    """Class names by number from 0: the lines of a text file, or the `names` of a dataset's YAML file."""
    if not path.endswith(_YAML):
        lines = to_utf8(read_bytes(path), path).decode().split("\n")
        return dict(enumerate(line.strip() for line in lines if line.strip()))
    names = _read_yaml(path).get("names", [])
    pairs = {str(i): name for i, name in enumerate(names)} if isinstance(names, list) else names
    if not isinstance(pairs, dict) or not all(
        re.fullmatch("[0-9]{1,9}", number) and isinstance(name, str) for number, name in pairs.items()
    ):
        raise InputError("names must be a list of classes, or map their numbers to them", path)
    return {int(number): name.encode(errors="replace").decode() for number, name in pairs.items()}


def _keypoint_shape(dataset: dict[str, Any], path: str | None) -> tuple[int, int] | None:
    """The `kpt_shape` of a dataset's YAML file: the number of keypoints, and of values in each."""
    if (stated := dataset.get("kpt_shape")) is None:
        return None
    if not isinstance(stated, list) or not re.fullmatch("[1-9][0-9]{0,3} [23]", " ".join(map(str, stated))):
        raise InputError("kpt_shape must be the number of keypoints and then 2 or 3, such as [17, 3]", path)
    return int(stated[0]), int(stated[1])


def _read_yaml(path: str) -> dict[str, Any]:
    text = to_utf8(read_bytes(path), path).decode()
    try:
        # This loader keeps every value as text, so a class may be called "no" or "007".
        document = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())}", path) from None
    return document if isinstance(document, dict) else {}
