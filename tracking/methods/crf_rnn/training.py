"""Training: the two classifiers that come before the CRF, its potentials apart, then all of it end to end."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from tracking.association.box_camera import with_camera_from_boxes
from tracking.association.calibration import known_scores
from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.settings import setting
from tracking.methods.crf_rnn import inference
from tracking.methods.crf_rnn.detection_confidence import detection_features
from tracking.methods.crf_rnn.difficult_pairs import difficult_pairs
from tracking.methods.crf_rnn.graph import LinkGraph
from tracking.methods.crf_rnn.networks import Model, Nodes
from tracking.methods.crf_rnn.samples import Sample, true_links, worth_keeping
from tracking.methods.crf_rnn.scene import Scene
from tracking.methods.crf_rnn.settings import Settings
from tracking.methods.crf_rnn.steps import candidate_steps
from tracking.methods.crf_rnn.track_confidence import track_features
from tracking.nn.layers import tensor_for
from tracking.training.clips import endless_clips
from tracking.training.examples import Example, LabelledVideo
from tracking.training.labelling import IGNORED, true_identities
from tracking.training.link_confidence import train_link_confidence
from tracking.training.loop import Schedule, fit_classifier

CLIP_BOXES = 7000  # enough that a clip of a crowd lasts long enough to hold long gaps
CLASSIFIER_CLIPS, CLASSIFIER_STEPS, ROWS_A_CLIP = 600, 8000, 1000
CRF_STEPS, STEPS_A_CLIP, FIRST_CLIPS = 20_000, 11, 60
BATCH_NODES, KEPT_SAMPLES = 900, 800
"""A sample is seen about once: the hard links are few, and the network would learn them by heart."""
TEACHER_FORCED_SHARE = 0.02  # for this share of the steps the truth, not the untrained network, joins tracklets
APART_SHARE = 0.4


@dataclass(frozen=True)
class Plan:
    width: int = setting(96, "Width of the potentials' networks.", low=8)
    end_to_end: bool = setting(True, "Train through the inference at the end; false keeps the potentials apart.")
    rare_scenes: float = setting(0.08, "Share of clips with random boxes, or swaps that only vectors show.", high=1)
    upgrade: bool = setting(
        False, "With --from, turn weights of format 1 into today's networks; it needs a full training."
    )

    def new_model(self) -> Model:
        return Model(self.width, generation=2)

    def continued(self, model: Model) -> Model:
        """The model to fine-tune. On an upgrade, the features that it lacked start with no say."""
        if not (self.upgrade and model.is_first):
            return model
        new, learned = Model(**model.shape | {"generation": 2}), model.state_dict()
        for name, value in new.state_dict().items():
            if name in learned and not name.startswith(("track.", "inference.")):
                value.zero_()[..., : learned[name].shape[-1]] = learned[name]
        return new


def train(model: Model, videos: Sequence[LabelledVideo], plan: Plan, schedule: Schedule) -> None:
    clips = _clips(model, videos, plan, schedule.random)
    samples = [_detection_sample(next(clips), schedule.random) for _ in schedule.repeat(CLASSIFIER_CLIPS, "clips")]
    fit_classifier(model.detection, samples, schedule, CLASSIFIER_STEPS, "detection classifier")
    scenes = _labelled_scenes(clips, model, schedule.random)
    samples = [_step_sample(*next(scenes), schedule.random) for _ in schedule.repeat(CLASSIFIER_CLIPS, "clips")]
    fit_classifier(model.step, samples, schedule, CLASSIFIER_STEPS, "step classifier")
    samples = _train_crf(model, scenes, plan, schedule)
    fit_classifier(model.track, samples, schedule, CLASSIFIER_STEPS // 3, "track classifier")
    unjudged = replace(model.usual_settings(), judged_revision=False)
    train_link_confidence(model.judge, clips, lambda v: inference.raw_identities(v, model, unjudged), schedule)


def train_potentials(model: Model, videos: Sequence[LabelledVideo], plan: Plan, schedule: Schedule) -> None:
    """Train the CRF alone, between classifiers that are trained already."""
    clips = _clips(model, videos, plan, schedule.random)
    _train_crf(model, _labelled_scenes(clips, model, schedule.random), plan, schedule)


def _clips(model: Model, videos: Sequence[LabelledVideo], plan: Plan, random: Generator) -> Iterator[Example]:
    for clip in endless_clips(videos, random, CLIP_BOXES, plan.rare_scenes):
        yield (
            replace(clip, video=with_camera_from_boxes(clip.video))
            if model.usual_settings().camera_from_boxes
            else clip
        )


def _detection_sample(clip: Example, random: Generator) -> tuple[Floats, Bools]:
    score = known_scores(clip.video.detections.score)
    identity = true_identities(clip.video.detections, clip.truth, (score - score.min()) / (np.ptp(score) + 1e-9))
    rows = random.permutation(np.flatnonzero(identity != IGNORED))[:ROWS_A_CLIP]
    return detection_features(clip.video)[rows], identity[rows] >= 0


def _labelled_scenes(clips: Iterator[Example], model: Model, random: Generator) -> Iterator[tuple[Scene, Ints]]:
    for clip in clips:
        # Each threshold breaks the same detections into other tracklets.
        settings = Settings(min_confidence=random.uniform(0.35, 0.7))
        # A classifier that rejects everything, as after a very short training, must not starve the later stages.
        confidence = model.detection.probability(detection_features(clip.video))
        _, scene = inference.confident_scene(clip.video, confidence, settings)
        scene = scene or Scene.of(clip.video, np.ones(len(confidence)))
        yield scene, true_identities(scene.found, clip.truth, scene.confidence)


def _step_sample(scene: Scene, identity: Ints, random: Generator) -> tuple[Floats, Bools]:
    """(n, features) steps and their (n,) labels. A step is wrong where it passes from one real object to another."""
    steps = candidate_steps(scene)
    before, after = identity[steps.before], identity[steps.after]
    rows = random.permutation(np.flatnonzero((before >= 0) & (after >= 0)))[: 2 * ROWS_A_CLIP]
    return steps.features[rows], before[rows] == after[rows]


def _train_crf(
    model: Model, scenes: Iterator[tuple[Scene, Ints]], plan: Plan, schedule: Schedule
) -> list[tuple[Floats, Bools]]:
    """Learn from the graphs that the network's own links lead to. Gives the late clips' tracks, labelled."""
    samples: deque[Sample] = deque(maxlen=KEPT_SAMPLES)
    tracks: deque[tuple[Floats, Bools]] = deque(maxlen=CLASSIFIER_CLIPS)
    random, steps = schedule.random, schedule.scaled(CRF_STEPS)
    forced_until, apart_until = (0, 0) if schedule.fine_tuning else (TEACHER_FORCED_SHARE * steps, APART_SHARE * steps)

    def add_clip(forced: bool) -> None:
        new_samples, labelled_tracks = _play_rounds(model, *next(scenes), forced, random)
        samples.extend(new_samples)
        tracks.append(labelled_tracks)

    for _ in schedule.repeat(FIRST_CLIPS, "clips"):
        add_clip(forced=not schedule.fine_tuning)
    optimiser = schedule.optimiser([model.unary, model.pairwise, model.inference], CRF_STEPS, 3e-3, decay=0.1)
    for step in schedule.repeat(CRF_STEPS, "CRF"):
        if step % STEPS_A_CLIP == 0 or not samples:
            add_clip(forced=step < forced_until)
        batch: list[Sample] = []
        while samples and sum(map(len, batch)) < BATCH_NODES:
            batch.append(samples[random.integers(len(samples))])
        if batch:
            optimiser.step(_loss(model, Sample.merged(batch), plan, step >= apart_until))
    return list(tracks)


@torch.no_grad()
def _play_rounds(
    model: Model, scene: Scene, identity: Ints, forced: bool, random: Generator
) -> tuple[list[Sample], tuple[Floats, Bools]]:
    """Track a clip as inference does. Gives its rounds' graphs, and its tracks' features with which to keep."""
    settings, samples = model.usual_settings(), []

    def belief(tracklets: Tracklets, graph: LinkGraph) -> Floats:
        if len(graph) == 0:
            return np.zeros(0)
        # The first rounds have most of the nodes and the easiest; thinning them leaves time for the long links.
        is_kept = random.random() < BATCH_NODES / len(graph)
        if forced:
            # Edges that were chosen by the truth would give the answer away.
            edges = difficult_pairs(scene, graph, np.zeros(len(graph)))
            marginal: Floats = true_links(scene, tracklets, graph, identity)[0] * random.uniform(0.6, 1, len(graph))
        else:
            marginal, edges = inference.inferred(scene, graph, model)
        if is_kept:
            samples.append(Sample.of(graph, edges, *true_links(scene, tracklets, graph, identity)))
        return marginal

    def judged(tracks: Tracklets) -> Floats:
        # The link-confidence model is trained last. Like it, this doubts the links where boxes overlap.
        return tracks.link_confidence - 0.05 * scene.occlusion[:, 2] * random.random(len(identity))

    tracklets = inference.linked(scene, model, settings, belief, judged)
    is_labelled = tracklets.mean(identity != IGNORED) > 0.5
    return samples, (track_features(scene, tracklets)[is_labelled], worth_keeping(tracklets, identity)[is_labelled])


def _loss(model: Model, sample: Sample, plan: Plan, is_late: bool) -> Tensor:
    """Each potential's own loss at first, and later the marginals' loss."""
    *nodes, edges, edge_features, linked, weight = (tensor_for(model, part) for part in vars(sample).values())
    own_state = model.unary.compared(Nodes(*nodes))
    # Apart, the unary potential learns nothing from the terms that join nodes. Format 1 has no loss of its own.
    shared_state = own_state if plan.end_to_end or model.is_first else own_state.detach()
    logit, state = model.unary.among_rivals(shared_state, Nodes(*nodes))
    log_tables = model.pairwise(state, edges, edge_features)

    def cross_entropy(logits: Tensor) -> Tensor:
        return functional.binary_cross_entropy_with_logits(logits, linked.float(), weight, reduction="sum")

    alone = 0 if model.is_first else cross_entropy(model.unary.by_itself(own_state, Nodes(*nodes)))
    if plan.end_to_end and is_late:
        marginal = model.inference(logit, edges, log_tables)
        return (cross_entropy(marginal) + 0.3 * cross_entropy(logit) + 0.1 * alone) / BATCH_NODES
    joint_label = 2 * linked[edges[:, 0]].long() + linked[edges[:, 1]].long()
    pair_losses = functional.nll_loss(log_tables.flatten(1), joint_label, reduction="none")
    return (cross_entropy(logit) + 0.5 * alone + 0.15 * (pair_losses * weight[edges].amin(dim=1)).sum()) / BATCH_NODES
