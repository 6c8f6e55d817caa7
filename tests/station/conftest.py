import os
import time

import pytest

from tests.station.rig import Rig


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """The host's clock follows the simulated one."""
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PUMPHOUSE_STORE", raising=False)
    with Rig(tmp_path) as made:
        monkeypatch.setattr(time, "time", lambda: made.true_s)
        yield made
    assert made.runtime.service_error == ""
