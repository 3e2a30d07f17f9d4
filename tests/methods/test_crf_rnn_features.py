"""The inputs of crf-rnn's networks. Weights know columns only by position, so a change here needs new weights."""

import pytest
from safetensors.numpy import load

from tracking.association.link_confidence import LINK_FEATURES
from tracking.methods.crf_rnn import networks
from tracking.weights import read_weights

TRAINED_ON = {
    "detection.layers.0": """
        confidence scaled_score lacks_score_ratio score_ratio log_score_ratio lowest_confidence mean_confidence
        mean_scaled_score frame_step usual_distance adjacent_distance:2 adjacent_confidence:2 has_successor on_course
        has_predecessor stronger_iou inside_stronger holds_stronger max_iou crowding size aspect chain_before
        chain_after chain_length short_confidence short_score short_stronger_iou short_jitter short_fill
        long_confidence long_score long_stronger_iou long_jitter long_fill
    """,
    "step.layers.0": """
        distance relative_distance rival_distance:2 rival_lead:2 shift:2 size_change:2 turn:2 relative_turn:2
        previous_distance next_distance has_previous has_next occluder_ends occluder_begins before_covered
        before_covered_from_front before_max_iou after_covered after_covered_from_front after_max_iou
        before_confidence after_confidence label_changes border_margin has_appearance separation similarity:2
        cross_similarity:2 coherence long_stature long_aspect long_height visibility:2 frame_step usual_distance
    """,
    "unary.encoder.0.0": """
        velocity:6 fitted_offset:4 growth:6 misfit:3 size_spread:2 mean_confidence:3 mean_covered:2
        mean_covered_from_front:2 past_shift:14 past_width:7 past_height:7 past_reached:7 confidence covered
        covered_from_front max_iou occluder_offset:2 occluder_size:2 border_margins:4 border_is_known aspect length
        duration time_left mean_age:2 frame_step usual_distance growth_rate:2 fill:2 place:2 size pixel_travel:2
    """,
    "unary.between": """
        max_gap gap_seconds gap_steps overlap_in_time same_label pixel_shift:2 stabilised_shift:2 size_change:2 iou
        forward_miss:6 backward_miss:6 forward_distance:3 backward_distance:3 mean_distance:3 velocity_change:3
        fitted_size_change:6 foot_shift:2 top_shift:2 gap_velocity:2 same_occluder occlude_each_other
        shift_from_occluder:2 gap_covered:3 gap_iou:3 gap_weak_iou:3 gap_weak_score:3 weak_share tail_group_x
        tail_peers_x tail_swerve_x tail_group_y tail_peers_y tail_swerve_y tail_group_miss tail_peers_miss
        tail_swerve_miss tail_group_weight tail_peers_weight head_group_x head_peers_x head_swerve_x head_group_y
        head_peers_y head_swerve_y head_group_miss head_peers_miss head_swerve_miss head_group_weight
        head_peers_weight has_appearance separation similarity:3 cross_similarity:2 coherence:2 middle_stature
        middle_aspect middle_height long_stature long_aspect long_height visibility:3 scene_speed scene_swerve
        is_revision tail_cut head_cut was_linked perspective_miss:4 perspective_size_miss:4 resting_iou resting_distance
        camera_is_measured camera_is_estimated camera_shift scene_length scene_fill
    """,
    "pairwise.embed.0": """
        same_tail same_head consecutive tail_x head_x change_x tail_y head_y change_y tail_lag head_lag tail_size:2
        head_size:2 tail_tail_similarity tail_head_similarity head_tail_similarity head_head_similarity
    """,
    "track.layers.0": """
        length duration fill mean_doubt least_doubt covered covered_from_front max_iou link_confidence border_margin:2
        time_margin:2 frame_step scene_doubt score_rank:2 size aspect speed roughness weak_beyond:2 in_gap_of_another
        scene_short_share weak_share usual_distance
    """,
    "judge.embed.0": """
        is_first is_last gap next_gap link_doubt detection_doubt move other_is_first other_is_last other_gap
        other_next_gap other_link_doubt other_detection_doubt other_move stated log_stated shift:2 size_change:2
        acceleration:2 size_acceleration:2 relative_move iou log_iou covered crowding rival_iou log_rival_iou
        other_top_left:2 other_bottom_right:2 other_size:2 other_velocity:2 same_other frame_step has_appearance
        unused_iou unused_iou_squared unused_total unused_confident unused_high_score hidden_iou hidden_iou_squared
        hidden_total hidden_in_gap hidden_recent score_doubt aspect_in_track height_in_track aspect_in_video
        height_in_video aspect length age
    """,
}
DECLARED = {
    "detection.layers.0": networks.DETECTION_FEATURES,
    "step.layers.0": networks.STEP_FEATURES,
    "unary.encoder.0.0": networks.END_FEATURES,
    "unary.between": networks.NODE_FEATURES,
    "pairwise.embed.0": networks.EDGE_FEATURES,
    "track.layers.0": networks.TRACK_FEATURES,
    "judge.embed.0": LINK_FEATURES,
}


@pytest.mark.parametrize("layer", DECLARED)
def test_features_are_in_the_order_that_the_weights_were_trained_on(layer):
    declared = [name if width == 1 else f"{name}:{width}" for name, width in DECLARED[layer].widths.items()]
    assert declared == TRAINED_ON[layer].split()


@pytest.mark.parametrize("layer", DECLARED)
@pytest.mark.parametrize(("name", "width"), [("default", "width"), ("permissive", "width"), ("0.1", "first_width")])
def test_features_are_as_wide_as_the_first_layer_of_the_shipped_weights(layer, name, width):
    weights = load(read_weights("crf-rnn", name))
    # The pairwise network reads a node's state before the edge's features.
    state = weights["unary.logit.weight"].shape[1] if layer.startswith("pairwise") else 0
    assert weights[f"{layer}.weight"].shape[1] == state + getattr(DECLARED[layer], width)
