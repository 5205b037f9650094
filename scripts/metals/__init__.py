"""The steps from TLUSTY's model atoms to the built-in metals; see scripts/build_metals.py."""
