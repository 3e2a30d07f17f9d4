"""Trackers as users write them. Each follows walkers who keep to their own height."""

import time

import numpy as np


def by_height(detections, lane=50):
    return detections["y"] // lane


def with_own_boxes(detections, fps):
    """Moves every box down by the frame rate, and bridges frame 5."""
    tracks = detections.assign(track_id=detections["y"] // 50, y=detections["y"] + fps / 10)
    bridge = tracks[tracks["frame"] == 4].assign(frame=5)
    return [
        *tracks.drop(columns="detection_id").to_dict("records"),
        *bridge.drop(columns="detection_id").to_dict("records"),
    ]


class Lanes:
    def __init__(self, lane=50, mood="calm"):
        self.lane, self.mood = lane, mood

    def update(self, rows):
        if self.mood == "hanging":
            time.sleep(600)
        if self.mood == "cross":
            raise KeyError("lane")
        if self.mood == "leaving":
            raise SystemExit(0)
        return np.column_stack([rows[:, :4], rows[:, 1] // self.lane])[::-1]


class NeedsPixels:
    def update(self, rows, image):
        return []
