"""Offline tracklet linking by a deep CRF (Xiang et al., "End-to-End Learning Deep CRF models for Multi-Object Tracking")."""
