import pytest

from tests.harness.releases import Shelf


@pytest.fixture
def shelf(tmp_path):
    return Shelf(tmp_path)


@pytest.fixture
def slots(shelf, tmp_path):
    """A box that runs the toy release 1.0.0."""
    return shelf.install(tmp_path / "software", "1.0.0")


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/settings.json").write_text('{"schema": 1, "changes": "old"}')
    return tmp_path / "data"
