"""The gating networks (Kim et al., section 4)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from tracking.association.appearance import WIDTH
from tracking.association.link_confidence import LinkConfidenceModel
from tracking.core.settings import defaults_of
from tracking.methods.mht_blstm.gating import MOTION_FEATURES
from tracking.methods.mht_blstm.settings import Settings
from tracking.nn.layers import perceptron

LINK, REAL, SAME_AS_ROOT = range(3)
"""The networks' answers: that a real detection shows the object of the branch's last box; that it is real; and that it
shows the object of the branch's root. Those of format 1 give one answer, that it is real and continues the branch."""
MAX_ZERO_STEPS = 4
"""The motion LSTM gets zeros for the first misses of a gap, and then rests: the gap's length is an input of its own."""


class GatingLstm(nn.Module):
    """Remembers a hypothesis's detections, and scores whether a new one continues them.

    A bilinear one reads its memory as a matrix of templates, which multiplies the new vector. A plain one sets the
    memory beside the vector.
    """

    def __init__(self, inputs: int, embedding: int, memory: int, bilinear: bool, is_first: bool = False) -> None:
        super().__init__()
        self.bilinear = bilinear
        self.embed = nn.Linear(inputs, embedding, bias=False)
        self.lstm = nn.LSTM(embedding, memory, batch_first=True)
        self._weights = list(self.lstm.parameters())
        readings = memory // embedding if bilinear else memory + embedding
        widths = (64, 32, 16) if is_first else (128, 64, 32)
        self.read = nn.Sequential(perceptron(readings, *widths), nn.ReLU(inplace=True))
        self.logit = nn.Linear(widths[-1], 1 if is_first else 3)

    @torch.no_grad()
    def start_as_running_means(self) -> None:
        """Begin with templates that average the vectors at several speeds, which random weights are slow to find."""
        embedding, memory = self.lstm.input_size, self.lstm.hidden_size
        into, recurrent, bias, second_bias = self.lstm.parameters()
        self.embed.weight.copy_(2 * torch.eye(embedding, self.embed.in_features))
        for weights in (into, recurrent, bias, second_bias):
            weights.mul_(0.05)
        keep = torch.linspace(-0.5, 3.5, memory // embedding).repeat_interleave(embedding)
        bias.add_(torch.cat([-keep, keep, torch.zeros(memory), torch.full((memory,), 2.0)]))
        into[2 * memory : 3 * memory] += torch.eye(embedding).repeat(memory // embedding, 1)

    def memories(self, sequences: Tensor) -> Tensor:
        """The (batch, steps + 1, cells) memory before each step and after the last, of (batch, steps, inputs)."""
        return functional.pad(self.lstm(self._embedded(sequences))[0], (0, 0, 1, 0))

    def advance(self, state: Tensor, inputs: Tensor) -> Tensor:
        """The (n, 2 * cells) state after reading (n, inputs). A state is the memory and the cell, side by side."""
        return torch.cat(torch.lstm_cell(self._embedded(inputs), state.chunk(2, dim=1), *self._weights), dim=1)

    def forward(self, memory: Tensor, inputs: Tensor) -> Tensor:
        vector = self._embedded(inputs)
        if self.bilinear:
            return self.read((memory.unflatten(1, (-1, vector.shape[1])) * vector[:, None]).sum(dim=2) / 2)
        return self.read(torch.cat([memory, vector], dim=1))

    def _embedded(self, inputs: Tensor) -> Tensor:
        return functional.linear(inputs[..., : self.embed.in_features], self.embed.weight)


class Model(nn.Module):
    def __init__(
        self,
        motion_memory: int = 48,
        appearance_embedding: int = WIDTH,
        templates: int = 4,
        bilinear_appearance: bool = True,
        bilinear_motion: bool = False,
        generation: int = 1,
    ) -> None:
        """Weights of format 1 state no generation. Those of the second read more features, and give more answers."""
        super().__init__()
        self.shape = {
            "motion_memory": motion_memory,
            "appearance_embedding": appearance_embedding,
            "templates": templates,
            "bilinear_appearance": bilinear_appearance,
            "bilinear_motion": bilinear_motion,
            "generation": generation,
        }
        is_first = self.is_first = generation == 1
        features = MOTION_FEATURES.first_width if is_first else MOTION_FEATURES.width
        motion_cells, appearance_cells = (
            motion_memory * (templates if bilinear_motion else 1),
            templates * appearance_embedding,
        )
        self.motion = GatingLstm(features, motion_memory, motion_cells, bilinear_motion, is_first)
        self.appearance = GatingLstm(WIDTH, appearance_embedding, appearance_cells, bilinear_appearance, is_first)
        self.appearance.start_as_running_means()
        answers, width = self.motion.logit.weight.shape
        self.joint = perceptron(2 * width, 2 * width, answers)
        self.judge = LinkConfidenceModel()  # its name in the weights files

    def both(self, motion: Tensor, appearance: Tensor) -> Tensor:
        """The (n, answers) logits from the two networks' outputs: appearance corrects what motion says."""
        return self.motion.logit(motion) + self.joint(torch.cat([motion, appearance], dim=1))

    def usual_settings(self) -> Settings:
        """The defaults that belong to these networks."""
        return Settings(**defaults_of(Settings, 1 if self.is_first else None))
