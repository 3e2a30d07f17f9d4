"""A table with a row for each video, which says where its files are."""

import math
import posixpath
from collections.abc import Callable

import numpy as np

from tracking.formats.headers import MANIFEST
from tracking.formats.layouts import TABLES, VIDEOS, Video
from tracking.formats.raw_table import RawTable
from tracking.formats.tiff_stacks import TIFFS
from tracking.storage import File, look_up

_FILE_ROLES = ("detections", "truth", "camera_motion", "seqinfo")


def is_manifest(raw: RawTable) -> bool:
    names_files = any(map(raw.with_named_roles(MANIFEST).has, ("video", "path", "detections", "truth")))
    return names_files and not any(map(raw.with_named_roles().has, ("frame", "x", "left", "cx")))


def read_manifest(raw: RawTable, videos_at: Callable[[File], list[Video]]) -> list[Video]:
    """The videos of a manifest. Paths count from its folder, and a missing file fails its own video only."""
    raw = raw.with_named_roles(MANIFEST)
    texts = {role: raw.texts(role).to_pylist() for role in ("name", "video", "path", *_FILE_ROLES) if raw.has(role)}
    rates, widths, heights = (_positive_numbers(raw, role) for role in ("fps", "width", "height"))
    videos = []
    first_rows: dict[str, int] = {}
    for row in range(len(raw)):
        cells = _settle_video_column({role: column[row] for role, column in texts.items() if column[row]})
        for video in _videos_of_row(raw, row, cells, videos_at):
            video.fps = rates[row] or video.fps
            if widths[row] and heights[row]:
                video.frame_size = (round(widths[row]), round(heights[row]))
            if (first := first_rows.setdefault(video.name or video.place, row)) != row:
                name = video.name or posixpath.basename(video.place)
                raise raw.error(row, f"video {name!r} is on {raw.place(first)} too; give each row its own name")
            videos.append(video)
    return videos


def _positive_numbers(raw: RawTable, role: str) -> list[float]:
    """A column of numbers above 0, with 0 where nothing is given."""
    values = raw.numbers(role) if raw.has(role) else np.full(len(raw), math.nan)
    raw.refuse((values <= 0) | np.isinf(values), role, "must be above 0")
    return np.nan_to_num(values).tolist()


def _settle_video_column(cells: dict[str, str]) -> dict[str, str]:
    """Give the `video` cell its role, since that column holds either names or paths."""
    if video := cells.pop("video", None):
        is_file = File(video).suffix in VIDEOS | TABLES | TIFFS
        is_needed = not cells.keys() & {"detections", "truth"}
        cells.setdefault("path" if "path" not in cells and (is_file or is_needed or "name" in cells) else "name", video)
    return cells


def _videos_of_row(
    raw: RawTable, row: int, cells: dict[str, str], videos_at: Callable[[File], list[Video]]
) -> list[Video]:
    name = cells.pop("name", None)
    paths = {role: _resolve(cell, raw.path or "") for role, cell in cells.items()}
    if root := [role for role, path in paths.items() if not path.strip("/")]:
        raise raw.error(row, f"{cells[root[0]]!r} is the root of the file system; give a video's own file or folder")
    found = {role: look_up(path) for role, path in paths.items()}
    main = next((role for role in ("path", "detections", "truth") if role in paths), None)
    if main is None:
        raise raw.error(row, "this row has no path")
    main_file = found[main]
    videos = videos_at(main_file) if main_file else []
    if len(videos) > 1:
        if name or len(paths) > 1:
            raise raw.error(
                row, f"{File(paths[main]).bare_path} holds {len(videos)} videos, but this row describes one"
            )
        return videos

    video = videos[0] if videos else Video(posixpath.splitext(File(paths[main]).bare_path)[0])
    video.name = name
    if main == "truth":
        video.own_table = None
    for role in _FILE_ROLES:
        if role == "detections" != main and (folder := found.get(role)) and folder.is_folder:
            tables = [other.own_table for other in videos_at(folder) if other.own_table]
            if len(tables) != 1:
                raise raw.error(row, f"{folder.path} holds the detections of {len(tables)} videos, not of one")
            video.own_table = tables[0]
        elif role in paths and not (role == main and main_file and main_file.is_folder):
            setattr(video, "own_table" if role == "detections" else role, found[role] or File(paths[role]))
    # Missing truth is no reason not to track; it is reported when it is read.
    if missing := [path for role, path in paths.items() if found[role] is None and role != "truth"]:
        video.problem = str(raw.error(row, f"no such file or folder: {File(missing[0]).bare_path}"))
    return [video]


def _resolve(cell: str, manifest: str) -> str:
    if "://" in cell or cell.startswith(("/", "~/")):
        return cell
    protocol, separator, folder = File(manifest).folder.rpartition("://")
    return protocol + separator + posixpath.normpath(posixpath.join(folder, cell.replace("\\", "/")))
