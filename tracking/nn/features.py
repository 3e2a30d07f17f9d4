"""Turning measurements into network inputs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tracking.core.arrays import Floats
from tracking.core.compiled import compiled
from tracking.geometry.camera_path import Points

Named = dict[str, Any]  # a constant, a (rows,) column or a (rows, n) block for each feature


class Features:
    """A network's inputs by name, in the order of its weights' columns. `name:3` is a block of three columns.

    Those in `added` come last, and the networks of format 1 do not read them.
    """

    def __init__(self, declaration: str, added: str = "") -> None:
        parts = (word.partition(":") for word in f"{declaration} {added}".split())
        self.widths = {name: int(width or 1) for name, _, width in parts}
        self.width = sum(self.widths.values())
        self.first_width = sum(list(self.widths.values())[: len(declaration.split())])
        self.record = np.dtype([(name, np.float32, (n,) if n > 1 else ()) for name, n in self.widths.items()])
        """One row, for a compiled loop to fill in by name."""

    def table(self, count: int, /, **values: ArrayLike) -> Floats:
        """The (count, width) float32 input. Each value is a constant, a (count,) column or a (count, n) block."""
        if wrong := values.keys() ^ self.widths.keys():
            raise TypeError(f"features that are declared and not given, or the reverse: {sorted(wrong)}")
        result, start = np.empty((self.width, count), dtype=np.float32), 0
        for name, width in self.widths.items():
            block = np.asarray(values[name])
            if block.ndim and (block.shape[1:] or (1,)) != (width,):
                raise TypeError(f"the feature {name} is declared {width} wide, and has the shape {block.shape}")
            result[start : start + width] = block.T
            start += width
        return result.T  # columns are written faster than rows, and a network reads either


def named(names: str, block: np.ndarray, prefix: str = "") -> Named:
    """The columns of a (rows, n) block, under n names that are separated by spaces."""
    return {prefix + name: column for name, column in zip(names.split(), block.T, strict=True)}


def squash(values: Floats, linear_range: float) -> Floats:
    """Compress values: about linear within the range and logarithmic beyond, so that small and large both tell."""
    scaled = np.multiply(values, 1 / linear_range, dtype=np.float32)
    size = np.abs(scaled)
    size += np.sqrt(size * size + 1)
    # This is arcsinh, which NumPy vectorises on few processors.
    return np.copysign(np.log(size, out=size), scaled, out=size) / 2


def squash_xy(points: Points, linear_range: float) -> Floats:
    """Squash (rows, n) complex points into (rows, 2n): every x, then every y."""
    return squash(np.column_stack([points.real, points.imag]), linear_range)


def log_of(values: ArrayLike, floor: float) -> Floats:
    return np.log(np.asarray(values, dtype=np.float32) + floor) / 2


@compiled
def squash_one(value: float, linear_range: float) -> float:
    """`squash` for compiled loops."""
    size = np.float32(abs(value / linear_range))
    return np.copysign(np.log(size + np.sqrt(size * size + np.float32(1))) / 2, value)


@compiled
def log_one(value: float, floor: float) -> float:
    """`log_of` for compiled loops."""
    return np.log(np.float32(value + floor)) / 2
