"""The outflow: the paper's modGrid, its velocity fields and the readers."""
