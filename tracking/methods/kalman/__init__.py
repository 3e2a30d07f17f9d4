"""The baseline: a constant-velocity Kalman filter with Hungarian matching."""
