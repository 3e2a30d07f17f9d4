"""The online methods' declared features are those that their weights were trained on, in the same order."""

from importlib.resources import files

import numpy as np
import pytest
import torch
from safetensors.numpy import load

from tracking.association.candidates import CANDIDATE_FEATURES
from tracking.association.named_tensors import joined
from tracking.methods.mht_blstm import gating
from tracking.methods.olmm import histories
from tracking.methods.olmm.networks import MotionNetwork
from tracking.methods.ran import networks as ran
from tracking.methods.rnn_lstm import networks as rnn_lstm
from tracking.nn.features import Features

CANDIDATES = (
    CANDIDATE_FEATURES,
    "log_density appearance has_appearance error:4 scaled_error:4 log_spread:4 iou last_iou last_growth:2 "
    "last_foot travel row_lead column_lead rival_misses rival_is_confirmed rival_iou confidence score_share "
    "overlap same_label last_confidence last_overlap log_unseen log_misses log_hits is_new is_confirmed "
    "log_step aspect line_iou line_error:4 line_row_lead line_column_lead",
)
SHIPPED = {
    "mht-blstm motion.embed.weight": (
        gating.MOTION_FEATURES,
        "calm_offset:2 agile_offset:2 last_offset:2 calm_distance agile_distance last_distance calm_growth:2 "
        "last_growth:2 calm_iou agile_iou last_iou calm_velocity:2 agile_velocity:2 lead_over_rival log_unseen "
        "log_misses log_hits log_step log_aspect confidence confident_overlap stronger_overlap novelty "
        "novelty_after_gap last_confidence last_confident_overlap last_stronger_overlap last_novelty is_new "
        "score_share last_score_share usual_score inside_stronger covered_from_front last_covered_from_front "
        "same_label border last_border expected_border rival_novelty follows_last own_move:2 drift_offset:2 "
        "drift_distance hider_iou hider_offset:2 hidden edge_shift:4 usual_growth:2 size_spread:2 fill "
        "size_in_scene:2 scene_move scene_turnover scene_score scene_swerve past_miss:6 past_shift:6 past_growth:6 "
        "past_turn:6 past_foot:3 past_drift:3 past_age:3 past_overlap:3 past_doubt:3 chain_age chain_in_gap "
        "chain_score chain_overlap last_chain_age last_chain_overlap",
    ),
    "ran motion.gru.weight_ih_l0": (
        ran.MOTION_FEATURES,
        "velocity:2 velocity_change:2 growth:2 log_unseen log_unseen_steps is_new confidence",
    ),
    "ran appearance.gru.weight_ih_l0": (
        ran.APPEARANCE_FEATURES,
        "last_similarity mean_similarity memory_filled log_unseen confidence",
    ),
    "ran motion.baseline_spreads.fixed.0.weight": (ran.TIMING_FEATURES, "log_unseen log_unseen_steps is_new"),
    "rnn-lstm motion.cell.weight_ih": (
        rnn_lstm.UPDATE_FEATURES,
        "surprise:4 scaled_surprise:4 velocity:2 hit confidence log_step log_unseen unseen x_spread",
    ),
    "ran matching.layers.0.weight": CANDIDATES,
    "rnn-lstm association.embed.0.0.weight": CANDIDATES,
}


def spelled(features):
    return " ".join(name if width == 1 else f"{name}:{width}" for name, width in features.widths.items())


def inputs_of(method, layer):
    return load((files("tracking.weights") / f"{method}.safetensors").read_bytes())[layer].shape[1]


@pytest.mark.parametrize("layer", SHIPPED)
def test_features_fit_the_shipped_weights(layer):
    features, order = SHIPPED[layer]
    assert spelled(features) == order
    assert features.width == inputs_of(*layer.split())


def test_the_features_of_format_1_keep_their_order():
    assert (
        spelled(rnn_lstm.ROW_FEATURES) == "distance:3 earlier_distance:3 later_distance:3 lead:3 confidence:3 missing:3"
    )


def test_the_prediction_of_rnn_lstm_reads_its_features_after_the_hidden_state():
    assert spelled(rnn_lstm.PREDICTION_FEATURES) == "log_elapsed log_unseen"
    hidden = inputs_of("rnn-lstm", "motion.cell.weight_hh")
    assert hidden + rnn_lstm.PREDICTION_FEATURES.width == inputs_of("rnn-lstm", "motion.prediction.0.weight")


def test_olmm_builds_its_network_for_its_features():
    assert spelled(histories.FEATURES) == "residual_along residual_across log_speed log_gap certainty known"
    assert MotionNetwork(np.random.default_rng(0), torch.device("cpu")).lstm.input_size == histories.FEATURES.width


def test_tensors_are_joined_in_the_declared_order():
    features, offset, age = Features("offset:2 age"), torch.tensor([[1.0, 2.0]]), torch.tensor([3.0])
    assert joined(features, age=age, offset=offset).tolist() == [[1, 2, 3]]
    with pytest.raises(TypeError, match="speed"):
        joined(features, age=age, offset=offset, speed=age)
