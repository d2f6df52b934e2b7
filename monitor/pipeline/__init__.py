"""Samples to results: intake, event-time windows and the worker that runs the steps."""
