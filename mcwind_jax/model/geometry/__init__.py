"""Finding the cell at a point, its walls and its volume, in the kernel and on the host."""
