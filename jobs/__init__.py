"""The commands of trackfleet and the run folder: where tracking meets the cluster."""
