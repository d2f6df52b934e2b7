import pytest

from tests.control_room import ControlRoom


@pytest.fixture
def control_room(tmp_path):
    opened = []
    yield lambda text: opened.append(ControlRoom(tmp_path, text)) or opened[-1]
    for room in opened:
        room.close()
