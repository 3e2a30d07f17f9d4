"""HOTA, CLEAR and identity scores under each benchmark's rules, equal to TrackEval's, and OSPA for points."""

from tracking.metrics.counts import Scores
from tracking.metrics.rules import RULES
from tracking.metrics.video import Counts, count_video, summarise

__all__ = ["RULES", "Counts", "Scores", "count_video", "summarise"]
