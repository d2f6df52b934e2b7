"""Analyses of stored results, which commands, pages and reports share."""
