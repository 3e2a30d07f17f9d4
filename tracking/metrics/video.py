"""From one video's tracks and truth to counts, and from counts to scores."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from tracking.metrics.classes import require_common_class
from tracking.metrics.clear import ClearCounts, count_clear
from tracking.metrics.counts import Scores, Summable
from tracking.metrics.hota import HotaCounts, count_hota
from tracking.metrics.identity import IdentityCounts, count_identity
from tracking.metrics.rules import prepare
from tracking.metrics.scene import Scene


@dataclass(frozen=True, eq=False)
class Counts(Summable):
    """All that the scores need, in about a kilobyte. Add them over videos or classes; `Counts()` is zero."""

    hota: HotaCounts = field(default_factory=HotaCounts)
    clear: ClearCounts = field(default_factory=ClearCounts)
    identity: IdentityCounts = field(default_factory=IdentityCounts)


def count_scene(scene: Scene) -> Counts:
    return Counts(count_hota(scene), count_clear(scene), count_identity(scene))


def count_video(
    results: pa.Table, truth: pa.Table, rules: str, class_map: Mapping[str, str] | None = None
) -> dict[str, Counts]:
    """One video's counts by class. `results` has the columns of RESULTS, and `truth` those of TRUTH."""
    prepared = prepare(results, truth, rules, class_map)
    require_common_class(prepared.tracked_classes, prepared.true_classes)
    return {name: count_scene(scene) for name, scene in prepared.scenes.items()}


def summarise(counts: Counts) -> Scores:
    """Scores in percent and unrounded, and the counts behind them as integers."""
    return counts.hota.scores() | counts.clear.scores() | counts.identity.scores()
