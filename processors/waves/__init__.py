"""Sea state from hull motion."""
