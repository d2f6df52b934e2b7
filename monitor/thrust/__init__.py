"""The warning, hours ahead, that thrust will pass its limit."""
