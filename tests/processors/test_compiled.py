import errno
import tempfile

from processors.compiled import kernel


def test_a_kernel_is_compiled_where_no_folder_can_be_written_to(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    # numba tries each folder with one. Permissions would not stop root.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    double = kernel(lambda value: 2 * value)
    assert (double(21), len(double.signatures), double.stats.cache_path) == (42, 1, None)
