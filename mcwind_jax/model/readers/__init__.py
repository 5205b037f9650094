"""One module per family of model files; each lists its formats in `FORMATS`."""
