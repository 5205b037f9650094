"""Populations, rates and temperatures, and the tables that the kernel reads."""
