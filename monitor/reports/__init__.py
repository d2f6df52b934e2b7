"""Periodic HTML reports."""
