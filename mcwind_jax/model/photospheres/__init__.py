"""The light that the star emits: Planck's law, or a spectrum read from a file."""
