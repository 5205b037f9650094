"""Threads, MPI ranks, signals, folders and the queue of packets. Nothing here is physics."""
