import pytest

from potgrid.io.reading import auditing


@pytest.fixture
def large(monkeypatch):
    """Treat every NetCDF file and Zarr store as too large to read when it is opened."""
    monkeypatch.setattr(auditing, "SMALL", 0)
    monkeypatch.setattr(auditing, "SMALL_IF_FLAGGED", 0)


@pytest.fixture(params=["small", "large"])
def any_size(request):
    if request.param == "large":
        request.getfixturevalue("large")
