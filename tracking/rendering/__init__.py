"""Tracks drawn over a video, or over a plain background, as an MP4 file."""
