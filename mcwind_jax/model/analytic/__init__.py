"""Models that follow from a law and a few numbers."""
