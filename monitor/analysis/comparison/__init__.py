"""Measured against simulated statistics, and port against starboard."""
