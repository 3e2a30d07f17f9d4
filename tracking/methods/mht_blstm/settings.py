"""Settings of mht-blstm."""

from dataclasses import dataclass

from tracking.core.settings import setting

FEWEST_FRAMES_WAITED = 3


@dataclass(frozen=True)
class Settings:
    n_scan: int = setting(
        30, "Frames after which an identity is final; higher waits longer, and costs more.", 1, 200, format_1=12
    )
    max_wait_seconds: float = setting(
        1.5,
        "Lowers `n_scan` in a slow video, to 3 at least; 0, for no limit, if `n_scan` is set and this is not.",
        format_1=0.0,
        added=True,
        yields_to="n_scan",
    )
    cues: str = setting("both", "motion, appearance or both.", choices=("motion", "appearance", "both"))
    min_confidence: float = setting(
        0.6, "Calibrated confidence that starts a tree; higher drops more.", high=1, format_1=0.55
    )
    weak_confidence: float = setting(
        0.4, "Calibrated confidence that may still extend a hypothesis.", high=1, format_1=0.25
    )
    gate: float = setting(
        0.02, "Probability that a branch needs; higher is faster and breaks more.", high=1, format_1=0.25
    )
    birth_cost: float = setting(
        10.0, "What a new track must earn, at about 1 a detection; higher links more.", format_1=3.0
    )
    max_gap_seconds: float = setting(2.5, "How long an unseen track is kept.", high=30, format_1=2.0)
    margin: float = setting(
        10.0, "How much worse than the best set a hypothesis may be; lower is faster.", format_1=4.0, added=True
    )
    sure_link: float = setting(
        0.95,
        "Probability past which a link gets no branch for a miss, unless another tree wants its detection.",
        high=1,
        format_1=0.85,
        added=True,
    )
    explaining_link: float = setting(
        0.8,
        "Probability past which a link of the best set keeps its detection from starting a tree.",
        high=1,
        format_1=0.7,
        added=True,
    )
    max_branches: int = setting(
        6, "Hypotheses kept in each tree, besides those that others need.", low=2, high=1000, format_1=8
    )
    max_group: int = setting(
        3000, "Hypotheses in a group of conflicts past which it is solved greedily.", low=1, format_1=600
    )

    def frames_waited(self, step_seconds: float) -> int:
        if self.max_wait_seconds == 0:
            return self.n_scan
        return min(self.n_scan, max(int(self.max_wait_seconds / step_seconds + 1e-6), FEWEST_FRAMES_WAITED))
