import numpy as np
import pytest
import torch

import tracking
from tests.scenes import assert_exact, crossing_walkers, detections, jittered, mover
from tracking.association.tracklets import Tracklets
from tracking.formats.options import ReadOptions
from tracking.methods import find_method
from tracking.methods.crf_rnn.difficult_pairs import difficult_pairs
from tracking.methods.crf_rnn.graph import boxes_in_gap, link_graph
from tracking.methods.crf_rnn.group_motion import GroupMotion
from tracking.methods.crf_rnn.inference import (
    graph_of_round,
    linked,
    marginals,
    reliable_tracklets,
    unary_of,
    with_best_links,
)
from tracking.methods.crf_rnn.networks import Inference
from tracking.methods.crf_rnn.samples import worth_keeping
from tracking.methods.crf_rnn.scene import Scene
from tracking.methods.crf_rnn.settings import Settings
from tracking.methods.crf_rnn.training import Plan
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.loading import observations_from_table
from tracking.training.labelling import FALSE_ALARM
from tracking.weights import read_weights
from tracking.weights.models import warm_model


@pytest.fixture(scope="module")
def model():
    config = TrackerConfig.build("crf-rnn")
    return warm_model(config.method, config.weights, "cpu")


@pytest.fixture(scope="module")
def side_by_side(model):
    """Two neighbours who vanish together and come back: four nodes, of which every pair is difficult."""
    frames = [*range(1, 31), *range(50, 80)]
    rows = mover(1, frames, (100, 100), (1, 0)) + mover(2, frames, (130, 100), (1, 0))
    video = observations_from_table(detections(rows), ReadOptions(fps=30))
    scene = Scene.of(video, np.ones(len(rows)))
    tracklets = reliable_tracklets(scene, model, Settings())
    return scene, tracklets, link_graph(scene, tracklets, 1.0)


def test_difficult_pairs_share_a_tracklet_or_end_close(side_by_side):
    scene, tracklets, graph = side_by_side
    assert (len(tracklets), len(graph)) == (4, 4)
    edges = difficult_pairs(scene, graph, np.full(4, 0.5))
    shares_tail, shares_head = edges.features[:, 0, :2].sum(axis=0)
    assert (len(edges.nodes), shares_tail, shares_head) == (6, 2, 2)


@torch.no_grad()
def test_one_nodes_evidence_moves_its_neighbours_marginal(model, side_by_side):
    scene, _, graph = side_by_side
    edges = difficult_pairs(scene, graph, np.full(4, 0.5))
    pairs = torch.as_tensor(edges.nodes)
    tables = model.pairwise(unary_of(graph, model)[1], pairs, torch.as_tensor(edges.features))
    against, for_it = (model.inference(torch.tensor([logit, 0, 0, 0]), pairs, tables) for logit in (-8.0, 8.0))
    assert (against - for_it)[1:].abs().max() > 0.01


def test_inference_lets_the_likelier_of_two_exclusive_nodes_suppress_the_other():
    exclusive = (
        torch.tensor([0.0, 1.0, 4.0, -14.0]).log_softmax(0).view(1, 2, 2)
    )  # neither, the second, the first, both
    inference = Inference()
    marginal = inference(torch.tensor([4.0, 1.0]), torch.tensor([[0, 1]]), exclusive).sigmoid()
    assert marginal[0] > 0.9 and marginal[1] < 0.4
    marginal.sum().backward()
    assert all(weight.grad.abs() > 0 for weight in (inference.w_u, inference.w_d, inference.gamma))


def test_inference_leaves_a_node_without_edges_as_it_is(model):
    logit, tables = torch.tensor([1.4, 2.0, 1.0]), torch.tensor([[[0.1, 0.5], [0.39, 0.01]]]).log()
    after = model.inference(logit, torch.tensor([[1, 2]]), tables)
    assert after[0] == logit[0] and after[2] < logit[2] - 0.1


def test_a_round_gives_no_tracklet_two_successors(side_by_side):
    scene, tracklets, graph = side_by_side
    joined = with_best_links(scene, tracklets, graph, np.full(4, 0.9), 0.5)
    assert joined.length.tolist() == [60, 60]


def test_overlapping_tracklets_join_with_one_detection_in_each_frame():
    frame = np.array([1, 2, 2, 3, 3, 4])
    tracklets = Tracklets.of(np.array([0, 0, 1, 0, 1, 1]), np.full(6, np.nan))
    joined = tracklets.joined(frame, np.array([0]), np.array([1]), np.array([0.7]))
    assert joined.rows.tolist() == [0, 1, 3, 5]
    assert joined.link_confidence[5] == 0.7


def test_identities_are_carried_across_windows():
    frames = [frame for frame in range(1, 900) if frame % 100 > 8]
    rows = jittered([row for n in range(3) for row in mover(n, frames, (50, 200 * n), (1, 0))], 0.5)
    assert_exact(rows, tracking.track(detections(rows), fps=30, window_seconds=3.2, gaps_seconds="0,0.5,1"))


def test_every_link_but_a_tracks_first_has_a_probability():
    tracks = tracking.track(detections(crossing_walkers()), fps=30).to_pandas()
    confidence = tracks[~tracks.interpolated].link_confidence
    assert confidence.isna().sum() == 3
    assert confidence.dropna().between(0, 1).all()


def scene_of(rows):
    """With the true identity of each detection in it. Those with a low score are weak."""
    video = observations_from_table(detections(rows), ReadOptions(fps=30))
    found = video.detections
    scene = Scene.of(video, found.score, found.score > 0.5)
    return scene, np.array([row["truth"] for row in rows])[scene.found.detection_id]


def test_a_revision_undoes_a_swap(model):
    frames = [frame for frame in range(1, 121) if abs(frame - 60) > 3]
    scene, truth = scene_of(jittered(mover(0, frames, (200, 300), (3, 0)) + mover(1, frames, (560, 305), (-3, 0)), 0.5))
    swapped = Tracklets.of(truth ^ (scene.found.frame > 60), np.where(scene.found.frame == 64, 0.6, 0.999))
    revision = Settings().revision()
    pieces, graph = graph_of_round(scene, swapped, revision)
    revised = with_best_links(scene, pieces, graph, marginals(scene, graph, model, Settings()), revision.least_marginal)
    assert len(pieces) == 4
    assert len(set(zip(truth, revised.owner, strict=True))) == 2


@pytest.mark.parametrize("judged_revision", [False, True])
def test_the_last_revision_reopens_a_link_that_only_hindsight_doubts(model, judged_revision):
    scene, _ = scene_of(mover(0, range(1, 121), (200, 300), (3, 0)))
    settings, cuts = Settings(judged_revision=judged_revision), []

    def belief(tracklets, graph):
        cuts.append(scene.found.frame[tracklets.first[1:]].tolist())
        return np.ones(len(graph))

    linked(scene, model, settings, belief, lambda tracks: np.where(scene.found.frame == 64, 0.03, 0.999))
    assert cuts[-2:] == [[], [64] if judged_revision else []]


def test_upgraded_weights_first_answer_as_they_did(side_by_side):
    first = warm_model(find_method("crf-rnn"), read_weights("crf-rnn", "0.1"), "cpu")
    upgraded, graph = Plan(upgrade=True).continued(first), side_by_side[2]
    assert not upgraded.is_first and Plan().continued(first) is first
    assert torch.allclose(unary_of(graph, upgraded)[0], unary_of(graph, first)[0], atol=1e-4)


def test_a_splinter_is_not_worth_keeping_and_a_glimpse_is():
    owner = np.repeat([0, 1, 2, 3], [40, 3, 3, 10])
    identity = np.repeat([7, 7, 2, FALSE_ALARM], [40, 3, 3, 10])
    assert worth_keeping(Tracklets.of(owner, np.ones(56)), identity).tolist() == [True, False, True, False]


def test_a_weak_box_on_the_way_is_seen_in_the_gap():
    seen = [*range(1, 11), *range(31, 41)]
    rows = mover(0, seen, (100, 100), (2, 0)) + mover(1, range(1, 41), (900, 100))
    features = []
    for height in (100, 500):
        scene, truth = scene_of(rows + mover(2, range(11, 31), (100, height), (2, 0), score=0.2))
        own = np.flatnonzero(truth == 0)
        features.append(boxes_in_gap(scene, own[9:10], own[10:11])["gap_weak_iou"][0])
    assert features[0] == pytest.approx([1, 1, 1], abs=1e-3)
    assert features[1].tolist() == [0, 0, 0]


def test_a_jump_that_a_neighbour_made_too_is_no_miss():
    def misses(neighbour_jump):
        rows = mover(0, range(1, 21), (100, 100)) + mover(1, range(31, 51), (160, 100))
        rows += mover(2, range(1, 26), (20, 100)) + mover(2, range(26, 51), (20 + neighbour_jump, 100))
        scene, truth = scene_of(rows)
        tracklets = Tracklets.of(truth, np.ones(len(truth)))
        graph = link_graph(scene, tracklets, 1.0)
        group_motion = GroupMotion(scene, tracklets, None)
        features = group_motion.compared(graph.tails, graph.earlier, graph.heads.row[graph.later], np.array([0.02]))
        return max(abs(column[0]) for name, column in features.items() if name.endswith(("_x", "_y")))

    assert misses(60) < 0.05 < 1 < misses(0)
