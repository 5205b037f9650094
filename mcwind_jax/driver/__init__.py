"""Takes a run through its stages: preparation, passes of packets, checkpoints and summary."""
