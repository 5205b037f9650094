"""Spectra, images, files and plots."""
