import pytest


@pytest.fixture
def sim(monkeypatch):
    """The backend, set up on the model, as is any later `setup()`."""
    pytest.importorskip("pyNN")
    import litespike.pynn as sim

    monkeypatch.setenv("LITESPIKE_PYNN_ON", "model")
    sim.setup()
    yield sim
    sim.end()
