"""Settings of ran."""

from dataclasses import dataclass

from tracking.core.settings import setting

MIXINGS = ("recurrent", "average", "fixed")


@dataclass(frozen=True)
class Settings:
    mixing: str = setting("recurrent", "Weights over the past: recurrent, average or fixed.", choices=MIXINGS)
    min_confidence: float = setting(
        0.65, "Calibrated confidence that starts a track; higher drops more.", high=1, format_1=0.6
    )
    weak_confidence: float = setting(
        0.5, "Calibrated confidence that may still continue a track.", high=1, format_1=0.3
    )
    min_match: float = setting(
        0.3, "Probability that a match needs; weights of format 1 give none.", high=1, added=True
    )
    min_log_likelihood: float = setting(-100.0, "What a match needs; higher breaks more.", low=-100, format_1=-2.0)
    continuity: float = setting(0.0, "Log-likelihood added for a track seen in the last frame.", format_1=7.0)
    appearance_weight: float = setting(0.15, "Weight of the appearance likelihood beside that of the motion.")
    min_hits: int = setting(3, "Detections that confirm a track; higher drops more short tracks.", low=1)
    max_gap_seconds: float = setting(2.0, "How long an unseen track is kept.", high=30)
