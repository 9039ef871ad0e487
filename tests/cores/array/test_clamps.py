"""A model with `clamps` has its own flags counted, and its clamped variables named."""

import json
from dataclasses import replace

import pytest

import litespike
from litespike import LiteSpikeWarning, Network
from litespike.compiler import compile_network
from litespike.cores.arith import Format, where
from litespike.cores.engine.design import Design
from litespike.cores.neurons import catalogue
from litespike.neurons import define
from support.rings import ring
from support.runs import assert_same, on_model
from support.stores import board_of

WORD = Format(12, 4)  # up to 128


def ramps(name):
    """`v` and `w` rise by `dv` and `dw`. A spike resets `v`, so that its overshoot is harmless."""

    def update(x):
        v, w = x.v + x.dv + x.synaptic, x.w + x.dw + 1
        return {"v": where(v >= 100, 0, v.saturate(WORD)), "w": w.saturate(WORD), "spike": v >= 100}

    def flagged(x):
        return update(x) | {"clamped:v": x.v + x.dv < -128, "clamped:w": x.w + x.dw + 1 >= 128}

    define(
        name,
        parameters={"dv": 90, "dw": -1},
        state={"v": (WORD, 0), "w": (WORD, 0)},
        constants={"dv": WORD, "dw": WORD},
        update=update,
        trial_current=1,
    )
    model = replace(catalogue.MODELS[name], update=flagged, clamps=("v", "w"))
    catalogue.MODELS[name] = catalogue.MODELS[model.name] = model


@pytest.fixture(autouse=True)
def _defined():
    ramps("first"), ramps("second")
    yield
    for name in catalogue.MODELS.keys() - catalogue.BUILT_IN:
        del catalogue.MODELS[name]


def network_of(models, clamping=False):
    """The empty places of its last row and tile, where `w` rises, must not count."""
    network = Network(duration=20)
    network.add_population("a", models[0], 5, dv=[90, 90, 90, -1 if clamping else 90, 90])
    network.add_population("b", models[-1], 4, dw=[-1, -1, -1, 1 if clamping else -1])
    return network


def check(board, models):
    expected = [f"{models[0]}.v", f"{models[-1]}.w"]
    board.upload(network_of(models, clamping=True))
    with pytest.warns(LiteSpikeWarning, match=rf"\({expected[1]}\). A model's `range` sets"):
        assert board.run(10).info["clamped"] == expected[1:]
    with pytest.warns(LiteSpikeWarning, match=", ".join(expected)):
        info = board.run(10).info
    assert (info["saturations"], info["clamped"]) == (200 - 128 + 200 - 63, expected)
    board.reset()
    assert "clamped" not in board.run(1).info
    board.upload(network_of(models))
    result = board.run(20)
    assert len(result.spikes) == 9 * 100 and result.info["saturations"] == 0
    assert "clamped" not in result.info
    assert_same(result, on_model(network_of(models)))


def design_for(models, **given):
    return Design.for_circuit(compile_network(network_of(models)).circuit, **given)


@pytest.mark.parametrize("models", [["first"], ["first", "second"]])
def test_the_model_names_them(models):
    with litespike.connect("model") as board:
        check(board, models)


def test_they_are_in_the_runs_folder(tmp_path):
    on_model(network_of(["first"], clamping=True)).save(tmp_path / "run")
    assert json.loads((tmp_path / "run/run.json").read_text())["clamped"] == ["first.v", "first.w"]


@pytest.mark.slow
def test_several_units_name_them():
    with board_of(design_for(["first"], store="sparse", units=4)) as board:
        check(board, ["first"])


@pytest.mark.slow
def test_a_ring_of_mixed_models_names_them():
    models = ["first", "second"]
    with ring(2, replace(design_for(models, units=2), ring=True)) as board:
        check(board, models)
