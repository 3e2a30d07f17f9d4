"""Everything that can run on a GPU runs on a device that, like a GPU, refuses to mix with the CPU."""

from itertools import repeat
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pytest
import safetensors.torch
import torch

import tracking
from tests.jobs.command_line import write_video
from tests.other_device import DEVICE, OTHER, DeviceMix, other_device, really_meta
from tests.perception.footage import BLOCKS, SIZE, scene, write_images
from tests.scenes import detections, jittered, mover
from tracking.core.identities import Identities
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.methods import METHODS
from tracking.methods.crf_rnn.link_scoring import score_links
from tracking.nn import layers
from tracking.perception.boxes import DetectedBoxes
from tracking.perception.options import PerceptionOptions
from tracking.perception.stage import perceive
from tracking.perception.video.pictures import Picture
from tracking.pipeline.association import load_model
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.labelled_videos import load_labelled_videos
from tracking.pipeline.loading import observations_from_table
from tracking.pipeline.trainer import Trainer
from tracking.training.appearance import simulate_appearance
from tracking.training.loop import Optimiser
from tracking.weights import read_weights

FPS = 10
SEEN = [frame for frame in range(1, 16) if abs(frame - 8) > 1]
ROWS = jittered(mover(0, SEEN, (200, 310), (6, 0)) + mover(1, SEEN, (284, 300), (-6, 0)), pixels=0.7)
NETWORKS = [name for name, method in METHODS.items() if method.has_weights or method.learns_online]
LEARNED = [name for name, method in METHODS.items() if method.has_weights]
TRAINING_STAGES = {"crf-rnn": 5, "mht-blstm": 4, "ran": 5, "rnn-lstm": 4}
SMALL_BATCHES = {"crf-rnn": {"BATCH_NODES": 20}, "rnn-lstm": {"LENGTH": 4, "SCENE_TARGETS": 4}}


def walkers(kind):
    """Two who are hidden while they pass each other, so that the links between their halves are in doubt."""
    table, random = detections(ROWS), np.random.default_rng(0)
    if kind == "appearance":
        vectors = random.normal(size=(2, 16))[[row["truth"] for row in ROWS]] + random.normal(0, 0.3, (len(ROWS), 16))
        return table.append_column("appearance", pa.array(vectors.tolist()))
    return table.drop_columns(["w", "h"]) if kind == "points" else table


def on_both(work, uses_network=True):
    """What `work(device)` gives on the other device, and on the CPU."""
    with other_device() as operations:
        there = work(OTHER)
    assert bool(operations.keys() & {"addmm", "mm", "bmm", "convolution"}) == uses_network
    return there, work("cpu")


def assert_same_tracks(there, here):
    assert len(here) > len(ROWS) / 2
    assert there.select(["detection_id", "track_id"]).equals(here.select(["detection_id", "track_id"]))
    np.testing.assert_allclose(there["link_confidence"].to_numpy(), here["link_confidence"].to_numpy(), atol=1e-3)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda there: there + torch.ones(3),
        lambda there: torch.cat([there, torch.zeros(1)]),
        lambda there: torch.nn.Linear(3, 1)(there),
        lambda there: torch.ones(3)[there > 0],
        lambda there: there.index_select(0, torch.tensor([0])),
        lambda there: torch.stack([there.sum(), torch.tensor(1.0)]),
        lambda there: torch.tensor(0.0).add_(there.sum()),
        lambda there: there.normal_(generator=torch.Generator()),
        lambda there: there.numpy(),
        lambda there: np.asarray(there),
    ],
)
def test_the_device_refuses_what_a_gpu_does(mistake):
    with other_device(), pytest.raises(DeviceMix):
        mistake(torch.tensor([1.0, 2, 3], device=DEVICE))


def test_the_device_allows_what_a_gpu_does():
    with other_device():
        there = torch.tensor([1.0, 2, 3], device=DEVICE) * torch.tensor(2.0)
        there[np.array([0])] = 7
        assert there[torch.tensor([2, 0])].cpu().numpy().tolist() == there[[2, 0]].tolist() == [6, 7]


@pytest.mark.parametrize(
    ("function", "mistake", "complaint"),
    [
        ("tensor_on", lambda device, values, right=layers.tensor_on: right("cpu", values), "mixes devices"),
        ("to_array", lambda output: output.detach().numpy(), "without .cpu"),
    ],
)
def test_a_mistake_that_a_cpu_forgives_is_caught(monkeypatch, function, mistake, complaint):
    monkeypatch.setattr(layers, function, mistake)
    tracking.track(walkers("boxes"), fps=FPS, device="cpu")
    with other_device(), pytest.raises(DeviceMix, match=complaint):
        tracking.track(walkers("boxes"), fps=FPS, device=OTHER)


def inputs_of(names):
    kinds = ("boxes", "appearance", "points")
    return [(name, kind) for name in names for kind in kinds if kind != "points" or METHODS[name].takes_points]


@pytest.mark.parametrize(("method", "kind"), inputs_of(METHODS))
def test_methods(method, kind):
    def track(device):
        return tracking.track(walkers(kind), method, fps=FPS, device=device)

    assert_same_tracks(*on_both(track, method in NETWORKS))


@pytest.mark.parametrize(("method", "kind"), inputs_of(name for name in METHODS if METHODS[name].streams))
def test_streams(method, kind):
    table = walkers(kind)

    def follow(device):
        stream = tracking.Stream(method, fps=FPS, device=device)
        rows = [stream.update(table.filter(table["frame"].to_numpy() == frame)) for frame in range(1, SEEN[-1] + 1)]
        return pa.concat_tables([*rows, stream.close()])

    assert_same_tracks(*on_both(follow, method in NETWORKS))


@pytest.mark.parametrize("kind", ["boxes", "appearance", "points"])
def test_the_link_scorer_of_review(kind):
    video = observations_from_table(walkers(kind), ReadOptions(fps=FPS))
    found = video.detections
    halves = Identities(found.detection_id // len(SEEN) + 2 * (found.frame > 8), np.full(len(found), np.nan))
    config = TrackerConfig.build("crf-rnn")
    there, here = on_both(lambda device: score_links(video, halves, model=load_model(config, device)))
    assert len(here.probability) > 0
    np.testing.assert_allclose(there, here, atol=1e-3)


# An untrained mht-blstm makes no track that its link confidence could learn from.
@pytest.mark.parametrize(
    ("method", "fine_tuning"), [*((name, name == "mht-blstm") for name in LEARNED), ("crf-rnn", True)]
)
@pytest.mark.slow
def test_trainers(method, fine_tuning, tmp_path, monkeypatch):
    """Two steps of each stage, on small clips that have appearance vectors, so that no stage is left out."""
    write_video(tmp_path / "v", frames=24, walkers=3)
    (video,), random = load_labelled_videos(str(tmp_path), fps=FPS), np.random.default_rng(0)
    found = video.detected[0].video.detections
    clip = simulate_appearance(video.detected[0].seen_as(found[abs(found.frame - 12) > 2]), random)
    training = METHODS[method].module("training")
    monkeypatch.setattr(training, "endless_clips", lambda *_: repeat(clip))
    for name, size in SMALL_BATCHES.get(method, {}).items():
        monkeypatch.setattr(training, name, size)
    with other_device():
        trainer = Trainer(METHODS[method], {}, OTHER)
        if fine_tuning:
            trainer.start_from(read_weights(method, None))
        with patch.object(Optimiser, "step", autospec=True, side_effect=Optimiser.step) as step:
            weights = safetensors.torch.load(trainer.train([video], effort=1e-6, progress=False))
    assert {loss.device for (_, loss), _ in step.call_args_list} == {DEVICE}
    assert step.call_count == 2 * TRAINING_STAGES[method]
    assert all(value.isfinite().all() for value in weights.values())


@pytest.fixture
def half_precision_path(monkeypatch):
    """The other device goes the way of half precision, though its numbers stay in float32."""
    monkeypatch.setattr("tracking.perception.networks.HALF_PRECISION_DEVICES", (DEVICE.type,))


def assert_same_boxes(options, classes=None):
    pictures = [Picture(number, SIZE, None, image) for number, image in enumerate(scene(2), 1)]
    there, here = on_both(lambda device: DetectedBoxes(options.detector, options, device, classes)(pictures))
    assert len(there) == len(here) > 0
    for column in ("x", "y", "w", "h", "score"):
        np.testing.assert_allclose(np.sort(there[column]), np.sort(here[column]), atol=0.01)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        *((family, {}) for family in ("padded", "d_fine", "rf_detr", "owl_vit", "grounding_dino")),
        ("rt_detr", {"image_size": 96}),
        ("owlv2", {"image_size": 96}),
        ("detr", {"image_size": 64, "tiles": True}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_checkpoints(family, options, half_precision_path, tmp_path, monkeypatch):
    from transformers import PreTrainedModel

    from tests.perception import tiny_checkpoints as tiny

    load = PreTrainedModel.from_pretrained.__func__
    monkeypatch.setattr(PreTrainedModel, "from_pretrained", classmethod(really_meta()(load)))
    # Only a CPU scales pictures in bytes, and random weights make much of the rounding.
    geometry = "torchvision.transforms.v2.functional._geometry"
    monkeypatch.setattr(f"{geometry}._do_native_uint8_resize_on_cpu", lambda _: False)
    folder = tiny.detr(tmp_path, **tiny.PADDED) if family == "padded" else getattr(tiny, family)(tmp_path)
    assert_same_boxes(PerceptionOptions(folder, min_score=0, **options), classes=("cow", "traffic cone"))


def detect_with_torch(images, device):
    """A plug-in that leaves its answers on the device."""
    corners = torch.eye(4, device=device) @ torch.tensor([[60.0], [16], [76], [48]], device=device)
    return [{"boxes": corners.T, "scores": corners.new_ones(1), "labels": corners.new_ones(1).long()} for _ in images]


def test_a_plug_in(monkeypatch):
    monkeypatch.setattr("tests.perception.footage.on_device", detect_with_torch, raising=False)
    assert_same_boxes(PerceptionOptions("tests.perception.footage:on_device"))


@pytest.mark.slow
def test_the_resnet_embedder(half_precision_path, tmp_path, monkeypatch):
    import timm

    from tracking.perception.appearance.resnet import warm_resnet

    def untrained(name, pretrained, create=timm.create_model, **options):
        torch.manual_seed(0)
        return create("resnet18", layers=(1, 1, 1, 1), channels=(8, 8, 8, 8), **options)

    monkeypatch.setattr(timm, "create_model", untrained)
    (source,), options = find_videos(write_images(tmp_path / "v", scene(2))), PerceptionOptions(BLOCKS, "resnet")
    warm_resnet.cache_clear()
    try:
        there, here = on_both(lambda device: perceive(source, ReadOptions(), options, device))
    finally:
        warm_resnet.cache_clear()
    np.testing.assert_allclose(there.vectors, here.vectors, atol=1e-2)
