import pytest


@pytest.fixture(scope="session")
def town(examples):
    """The leak example's model and readings."""
    return examples / "network" / "town.inp", examples / "network" / "town-readings.csv"


@pytest.fixture(scope="session")
def village(examples):
    """The demand example's model and readings."""
    return examples / "network" / "village.inp", examples / "network" / "village-readings.csv"


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return write
