"""Real and published data, for the tests that can only be skipped without it."""

import pytest

from testbed import SHARED


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: it is outside data and not in this project")
    return path
