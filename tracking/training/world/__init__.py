"""Simulated scenes in three dimensions, filmed through a pinhole camera. No number here is fitted to a dataset."""
