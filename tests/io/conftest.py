import pytest

from potgrid.io.read.gridded import audit


@pytest.fixture
def large(monkeypatch):
    """Treat every NetCDF file and Zarr store as too large to read when it is opened."""
    monkeypatch.setattr(audit, "SMALL", 0)
    monkeypatch.setattr(audit, "SMALL_IF_FLAGGED", 0)


@pytest.fixture(params=["small", "large"])
def any_size(request):
    if request.param == "large":
        request.getfixturevalue("large")
