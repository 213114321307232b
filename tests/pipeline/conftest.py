import pytest

from tests.pipeline.air import receive
from tests.pipeline.driving import MINUTE, WWV


@pytest.fixture(scope="module")
def wwv():
    return receive([WWV], MINUTE)
