import pytest

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="log.csv"):
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return write_file


@pytest.fixture
def read(write):
    """The one recording in a file that has this content."""

    def read_content(content, **options):
        (recording,) = LoggerFile.read(write(content), ReadOptions(**options)).recordings()
        return recording

    return read_content


@pytest.fixture
def small_blocks(monkeypatch):
    """So that a small file crosses every boundary that a large one does."""
    monkeypatch.setattr("monitor.files.text.BLOCK_CHARACTERS", 700)
    monkeypatch.setattr("monitor.files.text._HEAD_CHARACTERS", 3000)
    monkeypatch.setattr("monitor.files.adcp.BLOCK_BYTES", 5000)
    for module in ("spool", "parquet", "tdms"):
        monkeypatch.setattr(f"monitor.files.{module}.BATCH_ROWS", 37)
