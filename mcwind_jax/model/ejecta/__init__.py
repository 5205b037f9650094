"""Supernova ejecta: homologous expansion, and radioactive decay."""
