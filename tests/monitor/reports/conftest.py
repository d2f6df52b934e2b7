import pytest

from tests.planted import LONDON, Plot


@pytest.fixture
def plot(tmp_path, started):
    return lambda text=LONDON: started(Plot(tmp_path, text))
