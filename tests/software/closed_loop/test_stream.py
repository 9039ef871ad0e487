"""The event stream on the virtual board."""

import json
import random
import socket
import struct
import subprocess
import time
import tomllib

import numpy as np
import pytest

import litespike
from litespike import LiteSpikeWarning, Network, Result
from litespike.backends.virtual_board import VirtualBoard
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.events import EventStream
from litespike.targets.virtual.spiking import simulator_for
from support.commands import invoke
from support.live import assert_replays, tolerating
from support.loop import DT, STEP, address_of, packet, relay
from support.pages import blocks
from support.runs import command, eventually, on_model, times_of, usual_board

LOST = ("bad_packets", "flood_packets", "missed_packets")


@pytest.fixture
def wire(events):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as wire:
        wire.connect(address_of(events))
        wire.settimeout(120)
        yield wire


def deliver(wire, *packets):
    """Returns once the board has dealt with them, as it then answers a greeting."""
    for at in range(0, len(packets), 20):
        for data in packets[at : at + 20]:
            wire.send(data)
        wire.send(packet(listen=True))
        while len(wire.recv(2000)) > 16:
            pass


def taken(result):
    spikes = result.spikes[result.spikes["population"] == "input"]
    return list(
        zip(
            np.rint(spikes["time_ms"] / DT).astype(int).tolist(),
            spikes["neuron"].tolist(),
            strict=True,
        )
    )


def test_a_reply_comes_within_three_steps(board, header, events):
    network = relay("udp").replace({"populations.input.channels": [7, 300, 2, 4000]})
    network.add_output("cell", via="udp", channel=9)
    board.upload(network)
    with EventStream(events) as stream:
        board.start()
        replies = []
        for channel in [7, 300, 2, 4000] * 5:
            stream.send([channel])
            while not len(came := stream.receive(1)):
                pass
            replies += came.tolist()
        result = board.stop()
    header.settle()

    steps = np.rint(np.array(times_of(result)) / DT).tolist()
    assert replies == [(step, 9, n % 4) for n, step in enumerate(steps)] and stream.lost == 0
    came = np.array(header.clocks("received", 0, 1))
    assert (delays := header.clocks("sent", 0, 1) - came).min() > 0 and delays.max() <= 3 * STEP


def test_no_flipped_or_cut_frame_makes_an_event():
    network = relay("udp")
    design = Design.for_simulation(compile_network(relay("pins")).circuit)
    with (
        VirtualBoard(simulator_for(design), faults={"each_bit": 1}) as soc,
        litespike.connect(soc.server) as board,
        socket.socket(type=socket.SOCK_DGRAM) as wire,
    ):
        wire.connect(address_of(soc.ports()["events"]))
        wire.settimeout(120)
        board.upload(network)
        deliver(wire, packet([(2, 1, 0)], 0, step=7))
        with pytest.warns(LiteSpikeWarning, match="damaged"):
            result = board.run(20 * DT)
    assert taken(result) == [(7, 2)] and not any(result.info[key] for key in LOST)
    assert result.info["link_faults"]["damaged"] > 8 * (70 + 64)


def test_events_act_at_their_step_and_late_ones_are_counted(board, wire):
    network = relay("udp").replace(
        {"populations.input.spikes": {"time_ms": [9 * DT], "neuron": [1]}}
    )
    board.upload(network)
    deliver(
        wire,
        packet([(0, 1, 0), (3, 1, 0), (3, 1, 0)], 0, step=7),
        packet([(1, 1, 0), (4, 1, 0), (0, 2, 5)], 1, step=9),
        packet([(2, 1, 0)], 2, step=8),
        packet([(2, 1, 0)], 3),
        packet([(1, 1, 0)], 4, step=50),
    )
    with pytest.warns(LiteSpikeWarning):
        result = board.run(20 * DT)
    assert taken(result) == [(0, 2), (7, 0), (7, 3), (7, 3), (9, 1), (9, 1), (9, 2)]
    assert [result.info[f"{key}_events"] for key in ("late", "merged", "unknown")] == [1, 0, 2]
    board.reset()
    assert taken(board.run(60 * DT)) == [(9, 1)], "a reset drops the events that wait"


def test_a_sources_spikes_of_one_step_all_act_and_a_flood_of_them_waits(board, wire, tmp_path):
    network = relay("udp", 120, dt=2 * DT).replace({"projections.0.weight": 0.25})
    network.record(traces=["cell[5].v"])
    board.upload(network)
    deliver(wire, packet([(5, 1, 0)] * 3, 0, step=2), packet([(5, 1, 0)] * 100, 1, step=6))
    with pytest.warns(LiteSpikeWarning, match="came after"):
        result = board.run(24 * DT)
    counts = np.bincount([step // 2 for step, _ in taken(result)])
    assert counts[2] == 3 and 60 <= counts[6] <= 64 and counts[6] + counts[7] == 100
    assert result.info["late_events"] == counts[7]
    assert_replays(result, tmp_path, "model")


def test_a_jittery_run_replays_anywhere(board, soc, events, tmp_path):
    network = relay("udp", 20, seed=3)
    network.add_population("driven", "izhikevich", 6, input="udp_currents", noise=20, noise_dt=DT)
    network.add_projection("driven", "cell", probability=0.5, weight=25, delay=3 * DT)
    network.add_projection("cell", "driven", probability=0.3, weight=8)
    network.add_output("driven", via="udp")
    network.add_output("cell", via="udp", channel=1, burst={"spikes": 6, "window": 7 * DT})
    network.add_output("input", via="udp", channel=2, max_rate=9000, neurons=[1, 2, 3])
    network.record(traces=["driven[0].v", "cell[4].u"])
    board.upload(network)
    rng, heard = random.Random(1), []
    with EventStream(events, network) as stream:
        board.start()
        for turn in range(60):
            time.sleep(rng.uniform(0, 0.01))
            currents = {rng.randrange(6): rng.uniform(-50, 1500)}
            step = stream.step + rng.randrange(8) if turn % 3 == 0 else None
            stream.send(rng.choices(range(20), k=rng.randrange(12)), currents, step=step)
            stream.send()
            heard.append(stream.receive(1))
            if turn == 30:
                with tolerating("pause"):
                    board.inject("input[0]")
        eventually(lambda: board.time > (stream.step + 50) * DT)
        with tolerating("came after", "saturated"):
            result = board.stop()
        stream.send()
        heard = np.concatenate([*heard, stream.receive(1)])

    driven = result.spikes[result.spikes["population"] == "driven"]
    spikes = np.sort(heard[heard["channel"] == 0], order=["step", "neuron"])
    assert len(driven) > 20 and spikes["neuron"].tolist() == driven["neuron"].tolist()
    np.testing.assert_allclose(spikes["step"] * DT, driven["time_ms"])
    for channel in 1, 2:
        fired = result.outputs["time_ms"][result.outputs["channel"] == channel]
        assert len(fired) > 3 and set(heard["neuron"][heard["channel"] == channel]) == {-1}
        np.testing.assert_allclose(heard["step"][heard["channel"] == channel] * DT, fired)

    run, again = tmp_path / "run", tmp_path / "again"
    for where in "model", soc.server:
        assert_replays(result, tmp_path, where)
        assert (again / "outputs.csv").read_text() == (run / "outputs.csv").read_text()
    assert (run / "inputs.csv").read_text().count(",current,driven[") == 60
    np.testing.assert_array_equal(Result.load(run).outputs, result.outputs)
    with usual_board() as plain:
        said = invoke("replay", run, "--on", plain.server, "--out", again, "--force").output
    assert "byte for byte" in said and "outputs.csv stays empty" in said


def test_bursts_and_rate_limits_follow_their_definition(board):
    network = Network(dt=DT, seed=5)
    network.add_population("cell", "izhikevich", 1)
    network.add_population("noise", "poisson", 30, rate=2000)
    rules = [(1, 1, 1), (4, 5, 1), (9, 11, 17), (1, 0, 3), (25, 40, 1)]  # spikes, window, interval
    for spikes, window, interval in rules:
        burst = {"spikes": spikes, "window": window * DT} if window else None
        network.add_output("noise", via="udp", burst=burst, max_rate=1000 / DT / interval)
    board.upload(network)
    with tolerating("no listener"):
        board.run(130 * DT), board.run(270 * DT)
    result = board.recording

    stamps, expected = np.rint(np.array(times_of(result, "noise")) / DT), []
    for number, (spikes, window, interval) in enumerate(rules):
        counts = [np.sum((stamps <= t) & (stamps > t - (window or 1))) for t in range(401)]
        last = -interval
        for t in range(1, 401):
            rises = counts[t] >= spikes and not (window and counts[t - 1] >= spikes)
            if rises and t - last >= interval:
                expected.append((last := t, number))
    assert all(sum(number == n for _, n in expected) > 3 for number in range(len(rules)))
    for outputs in result.outputs, on_model(network, duration=400 * DT).outputs:
        assert [(round(t / DT), n) for t, n, *_ in outputs.tolist()] == sorted(expected)


def well_formed(data):
    """The events of a packet that the board must take, and whether they name a step."""
    if len(data) < 16 or data[:4] != b"LSE\x01":
        return None
    count, flags, _, step = struct.unpack_from("<HHII", data, 4)
    if count > 128 or flags > 3 or len(data) != 16 + 8 * count:
        return None
    events = list(struct.iter_unpack("<HHi", data[16:]))
    if any(kind not in (1, 2) or (kind == 1 and value) for _, kind, value in events):
        return None
    return None if flags & 1 and 2**20 <= step < 2**31 else events


def damaged(rng, data):
    at = rng.choice([*range(8), *range(12, len(data))])  # any sequence number is well formed
    return rng.choice(
        [
            data,
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[: rng.randrange(len(data))],
            data + bytes(rng.choice([1, 2, 3, 4, 8, 1400 - len(data)])),
            rng.randbytes(rng.randrange(60)),
        ]
    )


@pytest.mark.parametrize("seed", range(2))
def test_the_parser_takes_a_packet_whole_or_counts_it(board, wire, driver, seed):
    rng, size = random.Random(seed), 250
    board.upload(relay("udp", size, dt=0.1))
    channels, sent = iter(rng.sample(range(size), size) * 3), []
    for _ in range(200):
        events = [(next(channels), 1, 0) for _ in range(rng.randrange(1, 3))]
        sent.append(damaged(rng, packet(events, step=rng.choice([None, 0]))))
    sent += [packet([(9999, 1, 0)] * count) for count in (128, 129, 180)]
    deliver(wire, *sent)

    verdicts = [well_formed(data) for data in sent]
    assert 30 < verdicts.count(None) == driver.read("bad_packets") < 190
    waits = [
        x for x in sent if well_formed(x) and x[6] & 1 and struct.unpack_from("<i", x, 12)[0] > 0
    ]
    assert not driver.read("flood_packets")
    # One that has come to name a later step holds back the timed ones behind it.
    first = sent.index(waits[0]) if waits else len(sent)
    due = [
        x
        for at, (data, x) in enumerate(zip(sent, verdicts, strict=True))
        if x and not (at >= first and data[6] & 1)
    ]
    with pytest.warns(LiteSpikeWarning):
        result = board.run(0.1)
    fired = {
        channel for events in due for channel, kind, _ in events if kind == 1 and channel < size
    }
    assert {neuron for _, neuron in taken(result)} == fired


def test_sequence_numbers_reveal_loss_and_repeats(board, wire, driver):
    board.upload(relay("udp"))
    numbers = [0, 1, 1, 5, 3, 6, 2**32 - 1000, 2**32 - 1, 0, 1]
    deliver(wire, *(packet([(0, 1, 0)], number, step=at) for at, number in enumerate(numbers)))
    assert [driver.read(name) for name in LOST] == [2, 0, 3 + 998]
    with pytest.warns(LiteSpikeWarning):
        assert [step for step, _ in taken(board.run(12 * DT))] == [0, 1, 3, 5, 6, 7, 8, 9]


def test_a_flood_is_dropped_and_counted_and_makes_no_step_late(board, wire):
    network = relay("udp", dt=2 * DT)
    network.add_output("cell", via="udp")
    board.upload(network)
    assert board._backend.deadline_risk() is None
    full, flood = [(n % 4, 1, 0) for n in range(128)], []
    board.start()
    for n in range(40):
        flood += [packet(full, 2 * n), bytes(1472), packet(full, 2 * n + 1), packet(full)[:-1]]
    deliver(wire, *flood)
    now = board.time
    eventually(lambda: board.time > now + 400 * DT)
    with pytest.warns(LiteSpikeWarning):
        info = (result := board.stop()).info
    assert (info["overruns"], info["dropped"], info["bad_packets"]) == (0, 0, 80)
    assert info["flood_packets"] > 10 and not info["missed_packets"]
    assert len(taken(result)) == 128 * (80 - info["flood_packets"])


def test_a_streamed_current_is_a_stimulus(board, events):
    network = Network(dt=DT)
    network.add_population("cell", "izhikevich", 1, input="udp_currents")
    network.record(traces=["cell[0].v"])
    board.upload(network)
    with EventStream(events, network) as stream:
        stream.send(currents={0: 100}, step=3), stream.send(currents={0: 0}, step=5)
        stream.send(), stream.receive(60)
        traced = board.run(8 * DT).traces["cell[0].v"]
    plain = network.replace({"populations.cell.input": None})
    plain.add_stimulus("cell", start=3 * DT, stop=5 * DT, current=100)
    assert traced.tolist() == on_model(plain, duration=8 * DT).traces["cell[0].v"].tolist()


def test_the_manuals_network_and_client_run(board, events):
    network = Network.from_dict(tomllib.loads(blocks("closed-loop.md", "toml")[0]))
    board.upload(network)
    exec(blocks("closed-loop.md", "python")[0], {"address": events, "network": network})
    assert board.run(0.2).spikes.tolist() == [(0, "electrodes", 3), (0, "electrodes", 17)]


def test_the_command_bridge_closes_the_loop_over_zeromq(board, events):
    zmq = pytest.importorskip("zmq")
    network = relay("udp")
    network.add_output("cell", via="udp", channel=6)
    board.upload(network)
    line = command("bridge", events, "--json")
    with subprocess.Popen(line, stdout=subprocess.PIPE) as bridge, zmq.Context() as context:
        context.setsockopt(zmq.LINGER, 0)
        try:
            details = json.loads(bridge.stdout.readline())
            with context.socket(zmq.PUSH) as push, context.socket(zmq.SUB) as sub:
                sub.subscribe(""), sub.connect(details["publish"]), push.connect(details["pull"])
                board.start()
                # Again and again, since a subscription takes a moment.
                eventually(lambda: push.send_json({"spikes": [2]}) or sub.poll(500))
                message = sub.recv_json()
                result = board.stop()
        finally:
            bridge.terminate()
    assert bridge.returncode == 0 and details["pull"].startswith("tcp://127.0.0.1:")
    assert (message["channel"][0], message["neuron"][0]) == (6, 2)
    assert round(message["step"][0] * DT, 2) in times_of(result)
