"""supervision's `Detections` and Ultralytics' `Results`, known by their attributes, so that neither is imported."""

from typing import Any

import numpy as np

from tracking.errors import InputError

Columns = dict[str, Any]


def is_frame_object(held: Any) -> bool:
    return _is_supervision(held) or is_ultralytics(held)


def _is_supervision(held: Any) -> bool:
    return all(hasattr(type(held), "__len__") and hasattr(held, name) for name in ("xyxy", "confidence", "class_id"))


def is_ultralytics(held: Any) -> bool:
    return all(hasattr(held, name) for name in ("boxes", "names", "orig_shape"))


def columns_of(held: Any) -> Columns:
    """One picture's x1, y1, x2, y2, and its score and label if it has them."""
    if is_ultralytics(held):
        boxes = held.obb if held.boxes is None else held.boxes
        if boxes is None:
            raise InputError("these results of Ultralytics hold no boxes; use a model that detects")
        corners, score = plain_array(boxes.xyxy), plain_array(boxes.conf)
        label = [str(held.names.get(number, number)) for number in plain_array(boxes.cls).astype(int).tolist()]
    else:
        corners, score, names = held.xyxy, held.confidence, getattr(held, "data", {}).get("class_name", held.class_id)
        label = [] if names is None else list(map(str, names))
    columns = dict(zip(("x1", "y1", "x2", "y2"), np.asarray(corners, dtype=float).reshape(-1, 4).T, strict=True))
    return columns | ({} if score is None else {"score": score.astype(float)}) | ({"label": label} if label else {})


def plain_array(values: Any) -> np.ndarray:
    """An array of a list, or of a tensor on any device."""
    return np.asarray(values.detach().cpu() if hasattr(values, "detach") else values)


def as_supervision(corners: np.ndarray, **fields: Any) -> Any:
    try:
        from supervision import Detections
    except ImportError:
        raise InputError("this needs the package supervision: pip install supervision") from None
    return Detections(corners, **fields)
