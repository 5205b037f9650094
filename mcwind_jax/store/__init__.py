"""run.zarr, which is both the checkpoint and the result of a run."""
