"""Camera motion as BoT-SORT writes it: an index from 0, and the affine map from the previous frame."""

import numpy as np

from tracking.formats.delimited import read_sheet
from tracking.formats.headers import plain_name
from tracking.formats.text import warn
from tracking.limits import LAST_FRAME
from tracking.observations import CameraMotion

_AFFINE = ("a11", "a12", "tx", "a21", "a22", "ty")
_ROLES = ("index", *_AFFINE)


def read_camera_motion(path: str) -> CameraMotion:
    sheet = read_sheet(path)
    if len(sheet) == 0:
        warn("empty, so the camera is taken to be still", path)
        return CameraMotion()
    if len(sheet.columns) != len(_ROLES):
        raise sheet.error(0, f"expected the 7 columns {' '.join(_ROLES)}, found {len(sheet.columns)}")
    names = [name if name in _AFFINE else "index" for name in map(plain_name, sheet.header or ())]
    sheet = sheet.with_roles(names if sorted(names) == sorted(_ROLES) else _ROLES)

    index = sheet.integers("index")
    sheet.refuse((index < 0) | (index >= LAST_FRAME), "index", "is not the position of a frame, from 0")
    order = np.argsort(index, kind="stable")
    if len(repeats := np.flatnonzero(np.diff(index[order]) == 0)):
        first, second = order[repeats[0] : repeats[0] + 2].tolist()
        raise sheet.error(second, f"index {index[first]} is on {sheet.place(first)} too; remove one")
    affine = np.column_stack([sheet.finite_numbers(role) for role in _AFFINE]).reshape(-1, 2, 3)
    collapsed = np.linalg.det(affine[:, :, :2]) <= 0
    sheet.warn_of(collapsed, "maps flatten or mirror the picture, and are taken as no motion")
    order = order[~collapsed[order]]
    return CameraMotion(index[order] + 1, affine[order])
