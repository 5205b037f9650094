"""The outflow and its star: the paper's modGrid, velocity fields and the readers."""
