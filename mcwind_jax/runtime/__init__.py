"""Work blocks, threads, MPI, checkpoints and progress."""
