"""The console and `doctor` know no core but by its manifest, directory and trial network."""

import math
from contextlib import closing

import pytest

import litespike
from litespike import InputError, Network
from litespike.backends.virtual import usual_design
from litespike.backends.virtual_board import VirtualBoard
from litespike.backends.where import open_driver
from litespike.compiler import compile_network
from litespike.console import Script, open_terminal
from litespike.cores.engine.design import Design
from litespike.cores.registry import CORES, PROCEDURAL_CORE
from litespike.doctor.board import examine_board
from litespike.targets.virtual.spiking import simulator_for
from support.runs import on_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=CORES)
def core(request):
    design = usual_design(None, request.param)
    with VirtualBoard(simulator_for(design)) as board:
        yield board, design.core.built_for[0]


def test_doctor_passes(core):
    checks = list(examine_board(lambda: open_driver(core[0].server)))
    assert [check for check in checks if not check.ok] == [] and len(checks) == 10


def test_the_console_gets_sets_stimulates_and_runs(core):
    board, model = core
    network = Network.from_dict(model.self_test)
    keys = ["v"] if model.core == PROCEDURAL_CORE else model.defaults  # the rest are the host's
    name, steps = next(iter(network.populations)), round(network.duration / network.dt)
    with (
        litespike.connect(board.server) as host,
        litespike.connect("model") as software_model,
        closing(open_terminal(board.console)) as port,
    ):
        host.upload(network)
        software_model.upload(network)
        script = Script(port, "console")
        for key in keys:
            *values, ok = script.ask(f"get {name}.{key}")
            assert ok == "ok", key
            assert list(map(float, values)) == pytest.approx(
                software_model.get(f"{name}.{key}"), abs=1e-3 if keys == ["v"] else 1e-4
            )
        more = 2 ** round(
            math.log2(max(software_model.get(f"{name}.current")))
        )  # exact in any format
        if "current" in keys:
            for line in f"set {name}[0].current {more}", f"stim {name}[0] {more} 50":
                assert script.ask(line)[-1] == "ok"
            software_model.set(f"{name}[0].current", more)
            software_model.inject(f"{name}[0]", more, 50 * network.dt)
        else:
            assert script.ask(f"stim {name}[0] {more} 50")[-1].startswith("error: ")
            for each in host, software_model:
                each.set(f"{name}.current", more)
        assert script.ask(f"run {steps}")[-1] == "ok"
        expected = software_model.run(network.duration).spikes.tolist()
        rows = (line.split(",") for line in script.ask("spikes")[:-1])
        assert sorted((float(time), at, int(n)) for time, at, n in rows) == sorted(expected)
    assert expected != on_model(network).spikes.tolist()


PROGRAM = """
.param low q8 = 1
.param high q8 = 2
.param bulk q8 = 1
.param area q8 = 1
.param pause q8 = 1
.param extra q8 = 0
.state v q8 = 0
.positive bulk
.time pause
.require low < high
.require 3 >= high
.require area * area < 4
neurons
    add v, low, high
    add v, v, bulk
    add v, v, area
    add v, v, pause
    add v, v, extra
    .ifused extra
        add v, v, low
    .endif
end
"""
_BY_PROGRAM = (
    {"model": "program", "program": {"text": PROGRAM}},
    "low 2!, high 1!, high 3.1!, high 3, low 2.5, high 2.5!, bulk 0!, bulk -1!, bulk 2, area 3!, "
    "pause 0.27",
)
#: By core: a population, and changes in turn. Those with a `!` break a rule.
CHANGES = {
    "array": ({"model": "izhikevich"}, "noise -0.000000001!, noise_dt 0!, noise_dt 0.01, noise 2"),
    "dssn": ({"model": "dssn"}, "excitability 3!, excitability 1.5!, excitability 2"),
    "hodgkin_huxley": (
        {"model": "hodgkin_huxley"},
        "g_k 300!, g_na 400!, g_k 230!, g_k 210, g_leak 10!, g_k 90, g_na 245!, g_na 235, n 0!, "
        "g_na 120, g_leak 10, n 0",
    ),
    "simd": _BY_PROGRAM,
    PROCEDURAL_CORE: ({"model": "lif"}, "v 0!, v -200!"),
}


def assert_set_is_the_hosts(board, network, changes):
    with (
        litespike.connect(board.server) as host,
        litespike.connect("model") as software_model,
        closing(open_terminal(board.console)) as port,
    ):
        host.upload(network)
        software_model.upload(network)
        if network.projections:
            for each in host, software_model:
                each.set("p.coupling", 20)
        script = Script(port, "console")
        # For a program, a host would load more code.
        assert "no variable 'extra'" in script.ask("set cells.extra 1")[-1]
        for change in changes.split(", "):
            key, value = change.rstrip("!").split()
            before, reply = script.ask(f"get cells.{key}"), script.ask(f"set cells.{key} {value}")
            if change.endswith("!"):
                assert reply[-1].startswith("error: "), change
                assert script.ask(f"get cells.{key}") == before
                with pytest.raises(InputError):
                    software_model.set(f"cells.{key}", float(value))
            else:
                software_model.set(f"cells.{key}", float(value))
                stored = {"pause 0.27": "0.3", "noise_dt 0.01": "0.1", "tau_refrac 0.21": "0.3"}
                assert reply == [stored.get(change, value), "ok"], change


@pytest.mark.filterwarnings("ignore:.*moved to a multiple")
def test_the_console_refuses_what_a_host_refuses(core):
    board, model = core
    keys, changes = CHANGES.get(model.core, _BY_PROGRAM)
    network = Network(core=model.core, precision=model.self_test.get("precision"))
    network.add_population("cells", size=2, **keys)
    if model.core == "hodgkin_huxley":
        network.add_projection("cells", "cells", name="p", coupling=1)
    assert_set_is_the_hosts(board, network, changes)


@pytest.mark.filterwarnings("ignore:.*moved to a multiple")
def test_the_console_keeps_the_rules_of_lif():
    network = Network()
    network.add_population("cells", "lif", 2, v_thresh=[-50, -55])
    changes = (
        "v_reset -55!, v_reset -56, v_thresh -56!, v_thresh -55.5, isyn_exc -1!, isyn_inh 1!, "
        "isyn_inh -1, tau_refrac -0.01!, tau_refrac 0.21, tau_refrac 0.3, tau_refrac 0"
    )
    with VirtualBoard(
        simulator_for(Design.for_simulation(compile_network(network).circuit))
    ) as board:
        assert_set_is_the_hosts(board, network, changes)
