from functools import partial

import pytest

from tests.firmware.io.board import Board


@pytest.fixture
def make_board(monkeypatch):
    return partial(Board, monkeypatch)
