"""The user's own detector: `package.module:function`, from a list of RGB images to the boxes in each."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracking.core.plug_ins import import_plug_in
from tracking.core.schema import CLASSLESS
from tracking.errors import InputError
from tracking.formats.other_libraries import columns_of, is_frame_object
from tracking.perception.detectors.found import Found

_EXPECTED = (
    "rows of x1,y1,x2,y2[,score[,class]], a dict of boxes, scores and labels, supervision's Detections or a result of "
    "Ultralytics"
)


class PlugIn:
    def __init__(self, name: str, min_score: float | None, device: str) -> None:
        self._name, self._function = name, import_plug_in(name)
        self._min_score = -np.inf if min_score is None else min_score
        self._keywords: dict[str, object] = {}
        # A model of Ultralytics takes an array to be BGR, and prints a line for each.
        self._wants_bgr = any(kind.__module__.startswith("ultralytics.") for kind in type(self._function).__mro__)
        if self._wants_bgr:
            self._keywords["verbose"] = False
        elif "device" in inspect.signature(self._function).parameters:
            from tracking.nn.devices import pick_device

            self._keywords["device"] = pick_device(device).type

    def __call__(self, images: Sequence[NDArray]) -> list[Found]:
        answers = self._function(
            [image[..., ::-1].copy() if self._wants_bgr else image for image in images], **self._keywords
        )
        if inspect.isgenerator(answers):
            answers = list(answers)
        try:
            if len(answers) != len(images):
                raise ValueError(f"{len(answers)} answers for {len(images)} images")
            return [self._read(answer) for answer in answers]
        except (TypeError, ValueError, KeyError) as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"detector {self._name!r} must return for each image {_EXPECTED} ({cause})") from None

    def _read(self, answer: Any) -> Found:
        if is_frame_object(answer):
            own = columns_of(answer)
            corners = np.column_stack([own.pop(side) for side in ("x1", "y1", "x2", "y2")])
            answer = {"boxes": corners} | {f"{name}s": values for name, values in own.items()}
        if isinstance(answer, Mapping):
            columns = [_plain(answer[key]) for key in ("boxes", "scores", "labels") if key in answer or key == "boxes"]
            if "labels" in answer and "scores" not in answer:
                columns.insert(1, [np.nan] * len(columns[0]))
            if any(len(box) != 4 for box in columns[0]):
                raise ValueError("a box has four values")
            rows = [[*box, *rest] for box, *rest in zip(*columns, strict=True)]
        else:
            rows = [] if answer is None else _plain(answer)
        if any(not 4 <= len(row) <= 6 for row in rows):
            raise ValueError("a row has four to six values")
        corners = np.array([row[:4] for row in rows], float).reshape(-1, 4)
        score = np.array([row[4] if len(row) > 4 else np.nan for row in rows], float)
        kept = np.flatnonzero(~(score < self._min_score))
        labels = [_label(rows[i][5]) if len(rows[i]) > 5 else CLASSLESS for i in kept]
        return Found(np.column_stack([corners[:, :2], corners[:, 2:] - corners[:, :2]])[kept], score[kept], labels)


def _plain(values: Any) -> list[Any]:
    """Arrays and tensors, on any device, as lists."""
    return values.tolist() if hasattr(values, "tolist") else list(values)


def _label(value: Any) -> str:
    return str(value.item() if hasattr(value, "item") else value).removesuffix(".0")
