"""Fits of numeric keys to an observed spectrum."""
