"""Offline linking of tracklets: Xiang et al., "End-to-End Learning Deep CRF models for Multi-Object Tracking"."""
