"""What becomes of absorbed energy: Lucy's (2002, 2003) macro-atoms and k-packets."""
