"""A table whose rows are cases or points of a curve, and have no times."""

from dataclasses import replace
from pathlib import Path

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording


def read_untimed(path: Path, options: ReadOptions) -> Recording:
    """In the file's order."""
    return LoggerFile.read(path, replace(options, time=None, rate_hz=1.0)).recordings()[0]
