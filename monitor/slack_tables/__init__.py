"""Slack water for crews: as rows, as a workbook and as a calendar."""
