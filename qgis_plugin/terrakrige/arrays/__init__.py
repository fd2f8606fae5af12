"""Kriging on arrays. This is the only part of the package that needs NumPy, and the plugin does not import it."""
