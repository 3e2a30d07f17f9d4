"""Settings of rnn-lstm."""

from dataclasses import dataclass

from tracking.core.settings import setting


@dataclass(frozen=True)
class Settings:
    association: str = setting("lstm", "lstm, or hungarian for the paper's RNN_HA.", choices=("lstm", "hungarian"))
    min_confidence: float = setting(
        0.65, "Calibrated confidence that starts a target; higher drops more.", high=1, format_1=0.6
    )
    weak_confidence: float = setting(
        0.5, "Calibrated confidence that may still continue a target.", high=1, format_1=0.4
    )
    min_match: float = setting(
        0.3, "Probability that the LSTM must give a match; higher breaks more.", high=1, format_1=0.2, added=True
    )
    birth_existence: float = setting(0.9, "Probability of existence at which a target gets its identity.", high=1)
    death_existence: float = setting(0.05, "Probability of existence below which a target ends.", high=1)
    max_gap_seconds: float = setting(2.0, "How long an unseen target is kept at most.", high=30)
