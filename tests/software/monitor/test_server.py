import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

from litespike import Result, ToolError
from litespike.backends.where import open_backend
from litespike.compiler import compile_network
from litespike.monitor.controller import RunController
from litespike.monitor.view import View
from litespike.monitor.viewer import Viewer
from litespike.runtime.session import Session
from litespike.util.progress import quiet
from litespike.web.server import listen, url_of
from support.commands import invoke
from support.monitor import Orders, ask, watching
from support.networks import cell, driven
from support.runs import assert_same, eventually, on_model

RUN = {"action": "run"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    on_model(driven([1.0]), out=(path := tmp_path_factory.mktemp("run")))
    return path


@pytest.fixture
def served(folder):
    with watching(folder, orders := Orders()) as url:
        yield url, orders.taken


def test_it_listens_on_loopback_and_a_taken_port_is_an_error(folder):
    with listen(0) as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        assert "choose another" in invoke("monitor", folder, "--port", port, status=2).output


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example", "Origin": "http://127.0.0.1.site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "null"},
        {"Host": "localhost:8000", "Origin": "http://localhost:8001"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
    ],
)
def test_another_site_gets_nothing_and_orders_nothing(served, headers):
    url, taken = served
    assert ask(url, "/frame", **headers)[0] == ask(url, "/order", RUN, **headers)[0] == 403
    assert taken == []


def test_its_own_page_is_served_through_a_tunnel_too(served):
    url, taken = served
    own = {"Host": "localhost:8000", "Origin": "http://localhost:8000"}
    assert ask(url, "/order", RUN, Sec_Fetch_Site="same-origin", **own)[0] == 200
    assert taken == [RUN]


def test_malformed_requests(served):
    url, taken = served
    assert ask(url, "/order", RUN, Content_Type="text/plain")[0] == 415
    for body in b"[]", b"{", b"[" * 4000, b"\xff":
        assert ask(url, "/order", body) == (400, {"error": "an order is a JSON object"})
    assert ask(url, "/order", b"", Content_Length="5000")[0] == 400
    for query in (
        "window=nan",
        "width=0",
        "width=99999",
        "end=soon",
        "traces=-1",
        "traces=" + "0," * 16 + "0",
    ):
        assert ask(url, f"/frame?{query}")[0] == 400
    assert ask(url, "/../run.json")[0] == 404 and taken == []


def test_a_folder_is_only_watched(folder):
    with watching(folder) as url:
        assert ask(url, "/order", RUN)[0] == 404
    assert "--on is for a network" in invoke("monitor", folder, "--on", "model", status=2).output
    assert "neither a network.toml" in invoke("monitor", folder.parent, status=2).output


@contextmanager
def driving(network, out):
    with (
        closing(open_backend("model")) as backend,
        listen(0) as listener,
        ThreadPoolExecutor(1) as pool,
    ):
        controller = RunController(
            Session(backend, compile_network(network), quiet), out, False, False
        )
        with closing(Viewer(listener, out)) as viewer:
            served = pool.submit(controller.serve, viewer, lambda: None)
            try:
                yield url_of(listener), backend, viewer._process, served
            finally:
                controller.ending.set()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    for module in "monitor.controller", "runtime.session":
        monkeypatch.setattr(f"litespike.{module}.time", clock)
    return clock


def test_a_runs_seconds_have_the_waits_that_pace_it_and_not_its_stops(tmp_path, clock):
    with closing(open_backend("model")) as backend:
        session = Session(backend, compile_network(cell()), quiet)
        controller = RunController(session, tmp_path, False, False)
        for action, seconds in ("stop", 100), ("run", 3), ("stop", 100), ("run", 4):
            controller._obey({"action": action})
            for _ in range(seconds):
                clock.now += 1
                controller._advance()
        assert session.info()["seconds"]["run"] == 7


def test_a_slow_link_does_not_shrink_the_run_to_single_steps(tmp_path, clock):
    def slow_start(until, realtime):
        clock.now += 1
        start(until, realtime)

    with closing(open_backend("model")) as backend:
        start, backend.start = backend.start, slow_start
        controller = RunController(
            Session(backend, compile_network(cell()), quiet), tmp_path, False, False
        )
        controller._obey(RUN)
        for _ in range(10):
            controller._advance()
        assert backend.step > 500


@pytest.mark.parametrize("where", ["model", pytest.param("real time", marks=pytest.mark.slow)])
def test_ending_currents_leaves_others_and_replays(tmp_path, request, where):
    def obey(action, target=None, **keys):
        return controller._obey({"action": action, "target": target, **keys})["time_ms"]

    def run_on():
        until = backend.step + 100
        eventually(lambda: controller._advance() >= 0 and backend.step > until)

    network = cell(2, a=0, b=0, v=-90).replace({"record.interval": 1, "weight_bits": 7})
    network.add_stimulus("cell", current=-1)
    live = where != "model"
    on = request.getfixturevalue("tight_soc").server if live else where
    with closing(open_backend(on, take_over=True)) as backend:
        controller = RunController(
            Session(backend, compile_network(network), quiet), tmp_path, False, live
        )
        obey("inject", "cell", value=-50)
        obey("end", "cell")  # in the same step, so it never acts
        obey("inject", "cell[0]", value=-2)
        obey("run")
        obey("inject", "cell", value=-4)
        obey("inject", "cell", value=-8, duration=60_000)
        run_on()
        ended = obey("end", "cell")
        run_on()
        eventually(lambda: controller._advance() >= 0 and backend.step > 10 * ended + 100)
        obey("stop")
        acting = View(tmp_path).frame(10, None, 10)["acting"]
        assert [(x["target"], x["text"]) for x in acting] == [("cell", "-1"), ("cell[0]", "-2")]
        controller.ending.set()
        controller.serve(None, lambda: None)
    # At rest, 0.04 v² + 5 v + 140 + current = 0.
    result = Result.load(tmp_path)
    for time, current in (ended, -15), (ended + 10, -3):
        v = result.traces["cell[0].v"][result.trace_times <= time][-1]
        assert 0.04 * v**2 + 5 * v + 140 + current == pytest.approx(0, abs=0.1)
    again = invoke("replay", tmp_path, "--on", "model", "--out", tmp_path / "again")
    assert "byte for byte." in again.output and "warning" not in again.output


def test_the_recording_goes_on_while_the_pages_server_is_frozen(tmp_path):
    network = cell(5, current=10)
    with driving(network, tmp_path) as (url, backend, server, served):
        for order, message in [
            ({"action": "fly"}, "no action 'fly'"),
            ({"action": "end", "target": "cell"}, "no injected current acts"),
            ({"action": "set", "value": 1}, "needs a target"),
            ({"action": "set", "target": "cell.a"}, "give one number"),
            ({"action": "inject", "target": "cell", "value": "5"}, "give one number"),
            ({"action": "inject", "target": "cell", "value": 5, "duration": 10**400}, "a duration"),
        ]:
            status, answer = ask(url, "/order", order)
            assert status == 400 and message in answer["error"]
        assert ask(url, "/order", RUN)[1]["running"]
        server.send_signal(signal.SIGSTOP)
        frozen_at = backend.step
        eventually(lambda: backend.step > frozen_at + 3000)
        server.kill()
        with pytest.raises(ToolError, match="server has ended"):
            served.result(120)
    result = Result.load(tmp_path)
    assert not result.info["complete"] and not result._inputs
    result.info["complete"] = True
    assert_same(result, on_model(network, duration=result.info["steps"] / 10))
