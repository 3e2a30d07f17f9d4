"""The detector that the options name, loaded once for each process."""

from functools import lru_cache

from tracking.core.plug_ins import is_plug_in
from tracking.formats.text import warn
from tracking.perception.batching import Batched
from tracking.perception.detectors.revisions import OWL_TYPES, UNKNOWN, Revision
from tracking.perception.options import ONNX, PT, PerceptionOptions, model_suffix


@lru_cache(maxsize=1)
def warm_detector(
    name: str,
    version: str,
    options: PerceptionOptions,
    device: str,
    revision: Revision = UNKNOWN,
    prompts: tuple[str, ...] = (),
) -> Batched:
    """From RGB images to a `Found` for each. `version` makes a checkpoint that was saved anew load anew."""
    from tracking.perception.detectors.plug_in import PlugIn

    if model_suffix(name) == ONNX:
        from tracking.perception.detectors.onnx_file.detector import OnnxFile

        return Batched(OnnxFile(name, options.image_size, options.min_score, device))
    if model_suffix(name) == PT:
        from tracking.perception.detectors.ultralytics_file import UltralyticsFile

        return Batched(UltralyticsFile(name, options.image_size, options.min_score, device))
    if is_plug_in(name):
        return Batched(PlugIn(name, options.min_score, device))
    from tracking.nn.devices import pick_device

    is_tuned = options.runtime == "tuned" and pick_device(device).type == "cpu"
    if prompts:
        from tracking.perception.detectors.open_vocabulary import GroundingDino, Owl

        if is_tuned:
            warn(f"detector {name} runs in torch, since open-vocabulary checkpoints are not compiled")
        family = Owl if revision.model_type in OWL_TYPES else GroundingDino
        return Batched(family(name, prompts, options.image_size, options.min_score, device, revision.commit))
    if is_tuned:
        from tracking.perception.detectors.tuned.detector import TunedCheckpoint

        return Batched(TunedCheckpoint(name, options.image_size, options.min_score, revision.commit))
    from tracking.perception.detectors.checkpoint import Checkpoint

    return Batched(Checkpoint(name, options.image_size, options.min_score, device, revision.commit))
