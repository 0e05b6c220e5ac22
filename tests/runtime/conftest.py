import pytest

from tests.support.simulation import WORLDS


@pytest.fixture(autouse=True)
def close_worlds():
    yield
    while WORLDS:
        WORLDS.pop().close()
