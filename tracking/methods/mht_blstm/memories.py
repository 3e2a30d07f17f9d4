"""The LSTM states of all hypotheses, scored and advanced in one batch."""

import numpy as np
import torch

from tracking.core.arrays import Bools, Floats, Ints
from tracking.methods.mht_blstm.networks import GatingLstm, Model
from tracking.nn.layers import tensor_on, to_array


class Memories:
    def __init__(self, model: Model, cues: str) -> None:
        self._model, self._cues, self._device = model, cues, model.motion.logit.weight.device
        # A last row of zeros is the state of a root.
        self._motion, self._appearance = (
            self._tensor(np.zeros((1, 2 * part.lstm.hidden_size))) for part in (model.motion, model.appearance)
        )
        self._has_embedding = np.zeros(1, dtype=bool)

    def logits(self, row: Ints, motion: Floats, embeddings: Floats | None) -> Floats:
        """The networks' (pairs, answers) logits for hypotheses and detections, from features and embeddings."""
        model, rows = self._model, self._tensor(row)
        moving = model.motion(self._motion.index_select(0, rows).chunk(2, dim=1)[0], self._tensor(motion))
        logit = model.motion.logit(moving)
        if embeddings is not None and self._cues != "motion" and self._has_embedding.any():
            memory = self._appearance.index_select(0, rows).chunk(2, dim=1)[0]
            appearance = model.appearance(memory, self._tensor(embeddings))
            informed = model.both(moving, appearance) if self._cues == "both" else model.appearance.logit(appearance)
            is_known = self._has_embedding[row] & embeddings.any(axis=1)
            logit = torch.where(self._tensor(is_known[:, None]), informed, logit)
        return to_array(logit)

    def descend(self, parent: Ints, stepping: Bools, motion: Floats, embeddings: Floats | None) -> None:
        """Give each new leaf its parent's state, or a root an empty one, and let it read this frame.

        `motion` has a row for each leaf that is `stepping`; `embeddings` one for each leaf, with zeros for none.
        """
        inherited = np.append(parent, -1) % len(self._has_embedding)
        rows, self._has_embedding = self._tensor(inherited), self._has_embedding[inherited]
        self._motion = self._advanced(self._model.motion, self._motion.index_select(0, rows), stepping, motion)
        if embeddings is None or self._cues == "motion":
            if self._has_embedding.any():
                self._appearance = self._appearance.index_select(0, rows)
            return
        known = np.asarray(embeddings.any(axis=1))
        if self._has_embedding.any():
            state = self._appearance.index_select(0, rows)
        else:
            state = self._appearance.new_zeros(len(inherited), self._appearance.shape[1])
        self._appearance = self._advanced(self._model.appearance, state, known, embeddings[known])
        self._has_embedding[:-1] |= known

    def _advanced(self, network: GatingLstm, state: torch.Tensor, stepping: Bools, inputs: Floats) -> torch.Tensor:
        rows = self._tensor(np.flatnonzero(stepping))
        return state.index_copy_(0, rows, network.advance(state.index_select(0, rows), self._tensor(inputs)))

    def _tensor(self, values: np.ndarray) -> torch.Tensor:
        return tensor_on(self._device, values)
