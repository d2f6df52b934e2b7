"""Periodic reports: their figures, their two files, their schedule and their mail."""
