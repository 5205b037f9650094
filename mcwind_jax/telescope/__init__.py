"""What happens to light after it leaves the model, and the observed spectra that it meets."""
