"""Harmonic analysis and prediction of tidal currents."""
