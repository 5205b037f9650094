"""What the last pass records: wavelength bins, observers and images."""
