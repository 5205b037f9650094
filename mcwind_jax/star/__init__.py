"""The light source at the model's centre: a black body, or a spectrum read from a file."""
