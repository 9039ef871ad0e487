import pytest


@pytest.fixture
def sim(monkeypatch):
    """The backend, set up on the model, as is any later `setup()`."""
    pytest.importorskip("pyNN.common")
    import litespike.pynn as sim

    monkeypatch.setenv("LITESPIKE_PYNN_ON", "model")
    sim.setup()
    yield sim
    sim.end()


@pytest.fixture(scope="module")
def nest():
    pytest.importorskip("pyNN.common")
    nest = pytest.importorskip("pyNN.nest")
    adapting = nest.IF_cond_exp_gsfa_grr  # whose own variables PyNN 0.13 does not translate
    adapting.variable_map = adapting.variable_map | {"g_r": "g_rr", "g_s": "g_sfa"}
    adapting.scale_factors = adapting.scale_factors | {"g_r": 1, "g_s": 1}
    return nest
