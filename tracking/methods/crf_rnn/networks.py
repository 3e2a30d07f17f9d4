"""The potentials and the unrolled inference (Xiang et al., sections 3.2 to 3.4), and three small classifiers."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tracking.association.link_confidence import LinkConfidenceModel
from tracking.core.settings import defaults_of
from tracking.methods.crf_rnn.detection_confidence import DETECTION_FEATURES
from tracking.methods.crf_rnn.difficult_pairs import EDGE_FEATURES
from tracking.methods.crf_rnn.ends import END_FEATURES
from tracking.methods.crf_rnn.graph import NODE_FEATURES
from tracking.methods.crf_rnn.settings import Settings
from tracking.methods.crf_rnn.steps import STEP_FEATURES
from tracking.methods.crf_rnn.track_confidence import TRACK_FEATURES
from tracking.nn.layers import Classifier, perceptron

INFERENCE_STEPS = 5
MAX_LOGIT = 12.0


class Nodes(NamedTuple):
    tail_features: Tensor  # (tails, END_FEATURES.width)
    head_features: Tensor  # (heads, END_FEATURES.width)
    earlier: Tensor  # (nodes,) rows of tail_features
    later: Tensor  # (nodes,) rows of head_features
    features: Tensor  # (nodes, NODE_FEATURES.width)


class RivalLayer(nn.Module):
    """Updates each node's (nodes, width) state from the other candidates of its tail and of its head."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.speak = nn.Linear(width, 1 + width // 4)
        self.listen = perceptron(width + 2 * (1 + width // 4), width, width)

    def forward(self, state: Tensor, nodes: Nodes) -> Tensor:
        spoken = self.speak(state)
        strength = (MAX_LOGIT / 2 * torch.tanh(spoken[:, :1] / (MAX_LOGIT / 2))).exp()
        own = torch.cat([strength, strength * spoken[:, 1:]], dim=1)
        heard = [state]
        for group, ends in ((nodes.earlier, nodes.tail_features), (nodes.later, nodes.head_features)):
            others = own.new_zeros(len(ends), own.shape[1]).index_add_(0, group, own).index_select(0, group) - own
            total = 1 + others[:, :1].clamp(min=0)
            heard += [total.log(), others[:, 1:] / total]
        return state + self.listen(torch.cat(heard, dim=1))


class SiameseUnary(nn.Module):
    """The unary potential, and the term for a node's rivals, with which it shares a tracklet.

    One encoder reads the earlier tracklet's tail and, backwards, the later one's head.
    """

    def __init__(self, width: int, rival_layers: int, is_first: bool) -> None:
        super().__init__()
        self._end_width, node_width = (
            each.first_width if is_first else each.width for each in (END_FEATURES, NODE_FEATURES)
        )
        self.encoder = nn.Sequential(perceptron(self._end_width, 2 * width, width), nn.ReLU(inplace=True))
        self.as_tail, self.as_head = nn.Linear(width, 2 * width), nn.Linear(width, 2 * width)
        self.between = nn.Linear(node_width, 2 * width)
        self.compare = nn.Sequential(nn.ReLU(inplace=True), perceptron(2 * width, width, width))
        self.rivals = nn.ModuleList(RivalLayer(width) for _ in range(rival_layers))
        self.logit = nn.Linear(width, 1)
        self.alone = None if is_first else perceptron(width, width // 2, 1)

    def compared(self, nodes: Nodes) -> Tensor:
        """The (nodes, width) state of each node by itself."""
        tail, head = (self.encoder(each[:, : self._end_width]) for each in (nodes.tail_features, nodes.head_features))
        ends = self.as_tail(tail).index_select(0, nodes.earlier) + self.as_head(head).index_select(0, nodes.later)
        return self.compare(ends + self.between(nodes.features[:, : self.between.in_features]))

    def among_rivals(self, state: Tensor, nodes: Nodes) -> tuple[Tensor, Tensor]:
        """The (nodes,) logits with the rivals' term, and the (nodes, width) state from which they were read."""
        for layer in self.rivals:
            state = layer(state, nodes)
        return self.logit(state)[:, 0], state

    def by_itself(self, state: Tensor, nodes: Nodes) -> Tensor:
        """The (nodes,) logits of the unary potential alone. Format 1 has none without the rivals' term."""
        return self.among_rivals(state, nodes)[0] if self.alone is None else self.alone(state)[:, 0]

    def forward(self, nodes: Nodes) -> tuple[Tensor, Tensor]:
        return self.among_rivals(self.compared(nodes), nodes)


class PairwiseLstm(nn.Module):
    """The pairwise potential: reads an edge's nodes both ways, and gives (edges, 2, 2) log-probabilities of labels."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(width + EDGE_FEATURES.width, width // 2), nn.ReLU(inplace=True))
        self.lstm = nn.LSTM(width // 2, width // 4, batch_first=True, bidirectional=True)
        self.table = nn.Linear(width // 2, 4)

    def forward(self, state: Tensor, edges: Tensor, features: Tensor) -> Tensor:
        ends = state.index_select(0, edges.T.flatten()).view(2, len(edges), state.shape[1])
        one, other = self.embed(torch.cat([ends, features.transpose(0, 1)], dim=2))
        forwards, backwards = (
            _two_steps(*each) for each in zip(self.lstm.all_weights, (one, other), (other, one), strict=True)
        )
        at_one, at_other = (
            torch.addmm(self.table.bias[:, None], self.table.weight, torch.cat(both))
            for both in zip(forwards, reversed(backwards), strict=True)
        )
        return (at_one + at_other[[0, 2, 1, 3]]).log_softmax(dim=0).T.reshape(-1, 2, 2)


def _two_steps(weights: list[nn.Parameter], first: Tensor, second: Tensor) -> tuple[Tensor, Tensor]:
    """An LSTM's (cells, edges) outputs for two (edges, width) inputs.

    Torch's own LSTM is slow on so short a sequence, and oneDNN's keeps a compiled copy for each count of edges.
    """
    into, recurrent, bias = weights[0], weights[1], (weights[2] + weights[3])[:, None]
    opened, _, new, shown = torch.addmm(bias, into, first.T).chunk(4)
    cell = opened.sigmoid() * new.tanh()
    output = shown.sigmoid() * cell.tanh()
    opened, kept, new, shown = torch.addmm(bias, into, second.T).addmm_(recurrent, output).chunk(4)
    return output, shown.sigmoid() * torch.addcmul(kept.sigmoid() * cell, opened.sigmoid(), new.tanh()).tanh()


class Inference(nn.Module):
    """Gradient steps on the free energy, each followed by a softmax: a recurrent network with three weights.

    The steps are taken on the logits, and an edge counts only by what it adds to its nodes' own potentials. So a node
    with no edge keeps its probability.
    """

    def __init__(self) -> None:
        super().__init__()
        self.w_u, self.w_d, self.gamma = (nn.Parameter(torch.tensor(value)) for value in (1.0, 0.5, 0.7))

    def forward(self, logit: Tensor, edges: Tensor, log_tables: Tensor) -> Tensor:
        """The (nodes,) logits of the marginals, from (nodes,) logits, (edges, 2) nodes and (edges, 2, 2) tables."""
        node, other = edges.T.flatten(), edges.flip(1).T.flatten()
        tables = torch.cat([log_tables, log_tables.transpose(1, 2)])
        if_off, if_on = (tables[:, 1] - tables[:, 0] - logit[node, None]).unbind(1)
        # Scaled by degree, or a node with many edges would hear the same evidence many times.
        degree = torch.bincount(node, minlength=len(logit)).to(logit.dtype)
        share, belief = self.w_d * (degree[node] * degree[other]).rsqrt(), logit
        for _ in range(INFERENCE_STEPS):
            messages = share * torch.lerp(if_off, if_on, belief.sigmoid()[other])
            belief = belief + self.gamma * (self.w_u * (logit - belief)).index_add(0, node, messages)
        return belief


class FirstInference(Inference):
    """The inference of format 1. It steps on the probabilities, which sharpens them even where there is no edge."""

    def forward(self, logit: Tensor, edges: Tensor, log_tables: Tensor) -> Tensor:
        log_unary = functional.logsigmoid(torch.stack([-logit, logit], dim=1))
        one, other = edges[:, 0], edges[:, 1]
        # Scaled by degree, or a node with many edges would hear the same evidence many times.
        degree = torch.bincount(edges.flatten(), minlength=len(logit)).to(logit.dtype)
        pairwise = -self.w_d * log_tables * (degree[one] * degree[other]).rsqrt()[:, None, None]
        q = log_unary.exp()
        for _ in range(INFERENCE_STEPS):
            gradient = (-self.w_u * log_unary).index_add(0, one, (pairwise * q[other][:, None, :]).sum(dim=2))
            gradient = gradient.index_add(0, other, (pairwise * q[one][:, :, None]).sum(dim=1))
            stepped = q - self.gamma * gradient
            q = stepped.softmax(dim=1)
        return stepped[:, 1] - stepped[:, 0]


class Model(nn.Module):
    def __init__(self, width: int = 96, rival_layers: int = 3, generation: int = 1) -> None:
        """Weights of format 1 state no generation. Those of the second read more features."""
        super().__init__()
        self.shape = {"width": width, "rival_layers": rival_layers, "generation": generation}
        self.is_first = generation == 1
        self.detection = Classifier(DETECTION_FEATURES.width, 48)
        self.step = Classifier(STEP_FEATURES.width, 48)
        self.unary = SiameseUnary(width, rival_layers, self.is_first)
        self.pairwise = PairwiseLstm(width)
        self.inference = FirstInference() if self.is_first else Inference()
        self.track = (
            Classifier(TRACK_FEATURES.first_width, 24) if self.is_first else Classifier(TRACK_FEATURES.width, 48)
        )
        self.judge = LinkConfidenceModel()  # its name in the weights files

    def usual_settings(self) -> Settings:
        """The defaults that belong to these networks."""
        return Settings(**defaults_of(Settings, 1 if self.is_first else None))
