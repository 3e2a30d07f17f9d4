"""How perception runs a network on any device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch


def placed(model: Any, device: torch.device) -> Any:
    """Convolutions are faster with channels last, on a CPU and on tensor cores alike."""
    return model.eval().to(device, memory_format=torch.channels_last)


@contextmanager
def inference(device: torch.device) -> Iterator[None]:
    """In half precision on a GPU."""
    with torch.inference_mode(), torch.autocast(device.type, torch.float16, enabled=device.type == "cuda"):
        yield
