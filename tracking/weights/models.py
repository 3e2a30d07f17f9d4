"""Networks to and from the bytes of a weights file."""

import json
from collections.abc import Mapping
from functools import lru_cache

import safetensors.torch
import torch
from torch import nn

from tracking.core.arrays import finite
from tracking.errors import InputError
from tracking.methods import Method
from tracking.nn.devices import pick_method_device
from tracking.weights import FORMAT_VERSION, format_of, metadata


def dump_model(
    method: Method, model: nn.Module, training: Mapping[str, object], terms: str, like: bytes | None = None
) -> bytes:
    """The bytes of a model's weights file. `model.shape` holds the arguments that build the same networks again.

    `like` is a file of the same networks, whose format and wording of the shape are kept.
    """
    about = {
        "format_version": str(FORMAT_VERSION if like is None else format_of(like)),
        "method": method.name,
        "shape": json.dumps(model.shape if like is None else shape_of(like)),
        "terms": terms,
        "training": json.dumps(training),
    }
    return safetensors.torch.save({name: value.cpu().clone() for name, value in model.state_dict().items()}, about)


def shape_of(content: bytes) -> dict[str, object]:
    return dict(json.loads(metadata(content)["shape"]))


def build_model(method: Method, content: bytes, device: torch.device) -> nn.Module:
    try:
        model: nn.Module = method.module("networks").Model(**shape_of(content))
        model.load_state_dict(safetensors.torch.load(content))
    except (RuntimeError, TypeError, KeyError) as error:
        raise InputError(f"the weights do not fit the networks of {method.name}: {error}") from None
    for name, value in model.state_dict().items():
        finite(value.numpy(), f"the weight {name} of {method.name}")
    return model.to(device).eval()


@lru_cache(maxsize=8)
def warm_model(method: Method, content: bytes, device: str) -> nn.Module:
    """The model, loaded once for each process."""
    return build_model(method, content, pick_method_device(device))
