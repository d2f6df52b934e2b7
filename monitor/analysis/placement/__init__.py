"""Seabed ADCP placement: from logs to tables, maps and plots."""
