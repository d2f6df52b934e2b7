import shutil

import pytest

from tests.reprocessing import NEW, OLD, replayed
from tests.support import Site


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return replayed(tmp_path_factory.mktemp("old"), OLD)


@pytest.fixture(scope="session")
def fresh(tmp_path_factory):
    """What a replay with the new settings gives."""
    return replayed(tmp_path_factory.mktemp("new"), NEW)


@pytest.fixture
def site(original, tmp_path):
    """Replayed with the old settings, and now configured with the new."""
    shutil.copytree(original.configuration.data_dir, tmp_path / "site" / "data")
    return Site(tmp_path / "site", NEW)
