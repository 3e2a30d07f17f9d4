"""Settings of crf-rnn."""

from dataclasses import dataclass
from typing import NamedTuple

from tracking.core.settings import setting


class Round(NamedTuple):
    gap: float
    least_marginal: float
    revises: bool
    gate_margin: float
    is_judged: bool = False  # the link-confidence model says where to cut, as it does for a review


@dataclass(frozen=True)
class Settings:
    min_confidence: float = setting(0.5, "Probability of being real that a detection needs to be linked.", high=1)
    step_affinity: float = setting(0.98, "First threshold of a frame-to-frame link; higher cuts more.", high=1)
    step_margin: float = setting(0.1, "Second threshold: its lead over any rival, in box sizes; higher cuts more.")
    gaps_seconds: tuple[float, ...] = setting(
        (0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 30.0),
        "The longest gap of each round.",
        high=30,
        format_1=(0.0, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0),
    )
    early_link: float = setting(0.9, "Marginal that a link needs in the first round; higher defers more.", high=1)
    late_link: float = setting(0.3, "Marginal that a link needs in the last round; higher breaks more.", high=1)
    revisions: int = setting(
        3, "Rounds that cut the finished tracks where in doubt, and link them anew.", high=10, format_1=4
    )
    pairwise: bool = setting(True, "Use the pairwise potentials; false matches on the unary ones alone.")
    min_track_confidence: float = setting(0.4, "Probability of being real that a finished track needs.", high=1)
    window_seconds: float = setting(300.0, "Length of the windows of a long video; higher takes more memory.", low=1)
    gate_margin: float = setting(
        2.2,
        "How far a candidate link's rough cost may trail its best rivals'; lower is faster.",
        0.5,
        format_1=99.0,
        added=True,
    )
    keep_short: bool = setting(True, "Keep objects that are seen for only a few frames.", format_1=False, added=True)
    judged_revision: bool = setting(
        True, "The last revision cuts where the link confidence is low, as a review does.", format_1=False, added=True
    )
    camera_from_boxes: bool = setting(
        True, "Estimate the camera's motion from the boxes, where it is not known.", format_1=False, added=True
    )
    fill_still_seconds: float = setting(
        30.0,
        "Longest gap that is filled where an object stands still; 0 if `fill_seconds` is set and this is not.",
        high=600,
        format_1=0.0,
        added=True,
        yields_to="fill_seconds",
    )

    def overlap_seconds(self) -> float:
        longest = max(self.gaps_seconds)
        return longest + min(longest, 10) + 2

    def rounds(self) -> list[Round]:
        """A doubtful link waits for the longer tracklets of a later round."""
        last = max(len(self.gaps_seconds) - 1, 1)
        growing = [
            Round(
                gap, self.early_link + (self.late_link - self.early_link) * (index / last) ** 2, False, self.gate_margin
            )
            for index, gap in enumerate(self.gaps_seconds)
        ]
        lasts = (left == 0 for left in reversed(range(self.revisions)))
        return growing + [self.revision()._replace(is_judged=self.judged_revision and is_last) for is_last in lasts]

    def revision(self) -> Round:
        return Round(max(self.gaps_seconds), self.late_link, True, self.gate_margin)
