"""Cells that are safe to write in a CSV."""

from typing import Any


def defused(value: Any) -> Any:
    """A spreadsheet that opens a CSV runs text that starts like a formula, unless ' leads it."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
