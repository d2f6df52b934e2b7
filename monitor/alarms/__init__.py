"""Alarms, after ISA-18.2: what raises them, their states, and who is told."""
