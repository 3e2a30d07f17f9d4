"""`trackfleet sweep`: datasets × detections × methods × settings, night after night."""

from jobs.sweep.command import sweep

__all__ = ["sweep"]
