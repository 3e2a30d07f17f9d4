"""Training: the motion and the appearance network apart, then both together, each on the tracker's own branches."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from tracking.core.arrays import Floats, Ints
from tracking.core.settings import setting
from tracking.methods.mht_blstm.inference import raw_identities
from tracking.methods.mht_blstm.networks import GatingLstm, Model
from tracking.methods.mht_blstm.proposals import SCORED_STEPS, Proposal, proposals_of
from tracking.nn.layers import tensor_for
from tracking.training.clips import endless_clips
from tracking.training.examples import LabelledVideo
from tracking.training.link_confidence import train_link_confidence
from tracking.training.loop import Schedule

CLIP_BOXES, PROPOSALS_A_CLIP, KEPT_PROPOSALS = 4000, 200, 20_000
FIRST_CLIPS, STEPS_A_CLIP = 40, 20
MOTION_STEPS, APPEARANCE_STEPS, JOINT_STEPS = 32_000, 1500, 2000
BATCH_PROPOSALS = 40
RARE_SCENES = 0.05
LONG_CLIPS, LONG_CLIP_BOXES = 300, 5000
"""For link confidence. Wrong links are rare, and most are in crowds, of which a shorter clip holds only a moment."""


@dataclass(frozen=True)
class Plan:
    motion_memory: int = setting(64, "Cells of the motion LSTM, as in the paper.", low=1, format_1=48)
    appearance_embedding: int = setting(32, "Width of a template; the paper has 256.", low=1)
    templates: int = setting(4, "Rows of a bilinear memory; the paper has 8.", low=1)
    bilinear_appearance: bool = setting(True, "False makes the appearance network a plain LSTM.")
    bilinear_motion: bool = setting(False, "True makes the motion network a bilinear LSTM.")

    def new_model(self) -> Model:
        return Model(**asdict(self), generation=2)


class Replay:
    """The latest sequences from the trees that the networks grew."""

    def __init__(self, model: Model, videos: Sequence[LabelledVideo], random: Generator) -> None:
        self._model, self.random = model, random
        self._clips = endless_clips(videos, random, CLIP_BOXES, RARE_SCENES)
        self.all: deque[Proposal] = deque(maxlen=KEPT_PROPOSALS)
        self.embedded: deque[Proposal] = deque(maxlen=KEPT_PROPOSALS)

    def add_clip(self, cues: str, by_truth: bool = False, needs_embeddings: bool = False) -> None:
        clips = (clip for clip in self._clips if clip.video.detections.appearance is not None or not needs_embeddings)
        settings = replace(self._model.usual_settings(), cues=cues)
        made = proposals_of(next(clips), self._model, settings, self.random, PROPOSALS_A_CLIP, by_truth)
        self.all += made
        self.embedded += [proposal for proposal in made if proposal.embeddings is not None]

    def loss(self, pool: deque[Proposal], logits: Callable[[list[Proposal]], list[Tensor]]) -> Tensor:
        batch = [pool[index] for index in self.random.integers(len(pool), size=BATCH_PROPOSALS)]
        answers, known = (
            tensor_for(self._model, np.concatenate([getattr(proposal, name) for proposal in batch])).float()
            for name in ("answers", "known")
        )
        losses = [
            functional.binary_cross_entropy_with_logits(each, answers, known, reduction="sum") for each in logits(batch)
        ]
        return sum(losses[1:], losses[0]) / (BATCH_PROPOSALS * SCORED_STEPS)


def train(model: Model, videos: Sequence[LabelledVideo], plan: Plan, schedule: Schedule) -> None:
    replay = Replay(model, videos, schedule.random)

    def motion(batch: list[Proposal]) -> list[Tensor]:
        return [model.motion.logit(by_motion(model, batch))]

    def all_three(batch: list[Proposal]) -> list[Tensor]:
        """The joint logits and each network's own. Each must stay good alone, since many videos have no pixels."""
        moving, looking = by_motion(model, batch), by_appearance(model, batch)
        return [model.both(moving, looking), model.motion.logit(moving), model.appearance.logit(looking)]

    for _ in schedule.repeat(FIRST_CLIPS, "clips"):
        replay.add_clip("motion", by_truth=not schedule.fine_tuning)
    optimiser = schedule.optimiser([model.motion], MOTION_STEPS, 4e-3, decay=0.05)
    for step in schedule.repeat(MOTION_STEPS, "motion"):
        if step % STEPS_A_CLIP == STEPS_A_CLIP - 1:
            replay.add_clip("motion")
        if replay.all:
            optimiser.step(replay.loss(replay.all, motion))
    train_appearance(model, replay, schedule)
    optimiser = schedule.optimiser([model.motion, model.appearance, model.joint], JOINT_STEPS, 1e-3)
    for step in schedule.repeat(JOINT_STEPS if replay.embedded else 0, "both"):
        if step % STEPS_A_CLIP == STEPS_A_CLIP - 1:
            replay.add_clip("both", needs_embeddings=step % (3 * STEPS_A_CLIP) >= STEPS_A_CLIP)
        if replay.embedded:
            optimiser.step(replay.loss(replay.embedded, all_three) + replay.loss(replay.all, motion))
    long_clips = endless_clips(videos, schedule.random, LONG_CLIP_BOXES)
    track = partial(raw_identities, model=model, settings=model.usual_settings())
    train_link_confidence(model.judge, long_clips, track, schedule, LONG_CLIPS)


def train_appearance(model: Model, replay: Replay, schedule: Schedule, steps: int = APPEARANCE_STEPS) -> None:
    """Train the appearance network alone, on the branches that motion grew."""
    while not replay.embedded and len(replay.all) < PROPOSALS_A_CLIP * 3:
        replay.add_clip("motion", by_truth=True, needs_embeddings=True)
    optimiser = schedule.optimiser([model.appearance], steps, 3e-3)
    for _ in schedule.repeat(steps, "appearance"):
        if replay.embedded:
            optimiser.step(
                replay.loss(replay.embedded, lambda batch: [model.appearance.logit(by_appearance(model, batch))])
            )


def by_motion(model: Model, batch: list[Proposal]) -> Tensor:
    return _represent(model.motion, [(each.motion, each.motion_read, each.candidate_motion) for each in batch])


def by_appearance(model: Model, batch: list[Proposal]) -> Tensor:
    parts = [(each.embeddings, each.embeddings_read, each.candidate_embeddings) for each in batch]
    return _represent(model.appearance, parts)  # type: ignore[arg-type]


def _represent(network: GatingLstm, batch: list[tuple[Floats, Ints, Floats]]) -> Tensor:
    sequences, read, candidates = zip(*batch, strict=True)
    padded = np.zeros((len(batch), max(1, *map(len, sequences)), sequences[0].shape[1]), dtype=np.float32)
    for row, sequence in enumerate(sequences):
        padded[row, : len(sequence)] = sequence
    memories = network.memories(tensor_for(network, padded))
    place = np.concatenate([row * memories.shape[1] + steps for row, steps in enumerate(read)])
    memory = memories.flatten(0, 1).index_select(0, tensor_for(network, place))
    return network(memory, tensor_for(network, np.concatenate(candidates)))
