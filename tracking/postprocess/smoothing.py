"""Boxes along each trajectory, smoothed and interpolated through gaps in stabilised coordinates."""

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.compiled import compiled
from tracking.core.observations import Observations
from tracking.geometry.picture import affines_into, centres, zoom
from tracking.postprocess.trajectories import Trajectories

STIFFNESS_CHOICES = 10.0 ** np.arange(-2, 5)
# A box detector repeats its errors, so held-out detections favour less smoothing than the truth does.
STIFFNESS_FACTOR = 4.0
TRIAL_ROWS = 20_000
HELD_OUT_EVERY = 5


def trajectory_boxes(video: Observations, trajectories: Trajectories, detected_box: Floats, smooth: bool) -> Floats:
    """The (rows, 4) boxes of the trajectories, from the (detected rows, 4) boxes. Both are x, y, w, h in pixels."""
    points = video.detections.are_points
    size = np.ones((len(detected_box), 2)) if points else detected_box[:, 2:]
    measured = np.hstack([centres(detected_box), np.log(size)])
    drift = camera_drift(video, trajectories, _through_gaps(measured, trajectories.detected))
    stabilised = _through_gaps(measured - drift[trajectories.detected], trajectories.detected)
    if smooth:
        unit = np.ones_like(stabilised)
        unit[:, :2] = size[trajectories.member]
        factor = 1 if points else STIFFNESS_FACTOR
        pairs = slice(0, 2), slice(2, 4)
        smoothed = [_smoothed(stabilised[:, pair], unit[:, pair], trajectories, factor) for pair in pairs]
        stabilised = _through_gaps(np.hstack(smoothed)[trajectories.detected], trajectories.detected)
    state = stabilised + drift
    extent = np.zeros((len(state), 2)) if points else np.exp(state[:, 2:])
    box = np.hstack([state[:, :2] - extent / 2, extent])
    if not smooth:
        box[trajectories.detected] = detected_box
    return box


def _through_gaps(values: Floats, detected: Bools) -> Floats:
    rows = np.arange(len(detected))
    return np.column_stack([np.interp(rows, rows[detected], column) for column in values.T])


def camera_drift(video: Observations, trajectories: Trajectories, state: Floats) -> Floats:
    """The (rows, 4) change of centre and log size that the camera alone has caused since each stretch began."""
    step = np.zeros_like(state)
    if len(video.camera.frame) == 0:
        return step
    affine, before = affines_into(video.camera, trajectories.frame[1:]), state[:-1, :2]
    step[1:, :2] = np.vecdot(affine[:, :, :2], before[:, None]) + affine[:, :, 2] - before
    step[1:, 2:] = np.log(zoom(affine))[:, None]
    total = np.cumsum(step, axis=0)
    return total - total[np.searchsorted(trajectories.stretch, trajectories.stretch)]


def _smoothed(values: Floats, unit: Floats, trajectories: Trajectories, factor: float) -> Floats:
    """Smooth (rows, 2) values as stiffly as best predicts held-out detections: jitter goes and dancing stays."""
    trial = slice(0, TRIAL_ROWS)
    detected, stretch = trajectories.detected[trial], trajectories.stretch[trial]
    held_out = detected & (np.cumsum(detected) % HELD_OUT_EVERY == 0)
    held_out[1:-1] &= stretch[:-2] == stretch[2:]
    held_out[[0, -1]] = False
    if not held_out.any():
        return values

    def error(stiffness: float) -> float:
        fitted = _whittaker(values[trial], detected & ~held_out, stretch, stiffness)
        return float(np.abs((fitted - values[trial]) / unit[trial])[held_out].mean())

    return _whittaker(values, trajectories.detected, trajectories.stretch, factor * min(STIFFNESS_CHOICES, key=error))


def _whittaker(values: Floats, trusted: Bools, stretch: Ints, stiffness: float) -> Floats:
    """Least squares with a penalty on acceleration (Eilers, "A Perfect Smoother"), for all stretches in one solve."""
    if len(values) < 3:
        return values
    weight = np.where(trusted, 1.0, 1e-6)
    bend = np.pad(stiffness * (stretch[:-2] == stretch[2:]), 2)
    bands = np.stack([weight + bend[2:] + 4 * bend[1:-1] + bend[:-2], -2 * (bend[2:] + bend[1:-1]), bend[2:]])
    fitted = np.ascontiguousarray(weight[:, None] * values)
    _solve_banded(bands, fitted)
    return fitted


@compiled
def _solve_banded(bands: Floats, values: Floats) -> None:
    """Solve in place by LDL, for the (3, rows) lower bands of a positive matrix. LAPACK is slow on so few."""
    rows = len(values)
    for row in range(rows):
        pivot, near, far = bands[0, row], bands[1, row], bands[2, row]
        bands[1, row], bands[2, row] = near / pivot, far / pivot
        if row + 1 < rows:
            bands[0, row + 1] -= near * bands[1, row]
            bands[1, row + 1] -= far * bands[1, row]
        if row + 2 < rows:
            bands[0, row + 2] -= far * bands[2, row]
        for axis in range(values.shape[1]):
            for below in range(1, min(3, rows - row)):
                values[row + below, axis] -= bands[below, row] * values[row, axis]
            values[row, axis] /= pivot
    for row in range(rows - 2, -1, -1):
        for axis in range(values.shape[1]):
            for below in range(1, min(3, rows - row)):
                values[row, axis] -= bands[below, row] * values[row + below, axis]
