"""The console and `doctor` know no core but by its manifest, directory and trial network."""

import math
from contextlib import closing

import pytest

import litespike
from litespike import Network
from litespike.backends.virtual import usual_design
from litespike.backends.where import open_driver
from litespike.cores.registry import CORES
from litespike.doctor.board import examine_board
from litespike.targets.virtual.spiking import simulator_for
from litespike.terminal import Script, open_terminal
from litespike.virtual import VirtualBoard
from support.runs import on_model


@pytest.fixture(scope="module", params=CORES)
def core(request):
    design = usual_design(None, request.param)
    with VirtualBoard(simulator_for(design)) as board:
        yield board, design.core.models[design.core.model]


def test_doctor_passes(core):
    checks = list(examine_board(lambda: open_driver(core[0].server)))
    assert [check for check in checks if not check.ok] == [] and len(checks) == 8


def test_the_console_gets_sets_stimulates_and_runs(core):
    board, model = core
    network = Network.from_dict(model.trial)
    name, steps = next(iter(network.populations)), round(network.duration / network.dt)
    with (
        litespike.connect(board.server) as host,
        litespike.connect("model") as twin,
        closing(open_terminal(board.console)) as port,
    ):
        host.upload(network)
        twin.upload(network)
        script = Script(port, "console")
        for key in model.defaults:
            *values, ok = script.ask(f"get {name}.{key}")
            assert ok == "ok", key
            assert list(map(float, values)) == pytest.approx(twin.get(f"{name}.{key}"), abs=1e-4)
        more = 2 ** round(math.log2(max(twin.get(f"{name}.current"))))  # exact in any format
        for line in f"set {name}[0].current {more}", f"stim {name}[0] {more} 50", f"run {steps}":
            assert script.ask(line)[-1] == "ok"
        twin.set(f"{name}[0].current", more)
        twin.inject(f"{name}[0]", more, 50 * network.dt)
        expected = twin.run(network.duration).spikes.tolist()
        rows = (line.split(",") for line in script.ask("spikes")[:-1])
        assert sorted((float(time), at, int(n)) for time, at, n in rows) == sorted(expected)
    assert expected != on_model(network).spikes.tolist()
