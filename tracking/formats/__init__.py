"""Files to tables and back, and finding the videos of a dataset."""
