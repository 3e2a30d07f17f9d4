"""CVAT's two formats for tracks: the XML "for video", and its zip of MOT files."""
