import pytest

from pumphouse_host.store.database import open_store


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Also the one that commands use."""
    monkeypatch.setenv("PUMPHOUSE_STORE", str(tmp_path / "store.db"))
    with open_store(tmp_path / "store.db") as opened:
        yield opened
