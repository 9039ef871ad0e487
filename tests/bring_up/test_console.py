"""The firmware's console, as a person or a script meets it."""

import os
import pty
import random
import re
import select
import signal
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import litespike
from litespike import BoardError, Network
from litespike import console as terminal
from litespike.console import PROMPT, Script, open_terminal
from litespike.transport import UdpLink
from support.networks import cell, mixed
from support.properties import seeded
from support.runs import cli, command, eventually, on_model, usual_board

SCRIPT = """
# two neurons that drive each other
clear
create a 1
create b 1
set a[0].current 10
set b.a 0.1
connect a[0] b[0] 30 1.5
connect b a -4.5
run 200
stim b[0] 12 100
run 800
spikes
"""


@pytest.fixture(scope="module")
def board():
    with usual_board(transport=None) as board:
        yield board


@pytest.fixture
def port(board):
    with closing(open_terminal(board.console)) as port:
        yield port


@pytest.fixture
def script(port):
    script = Script(port, "console")
    for line in "stop", "clear", "create a 2":
        assert script.ask(line) == ["ok"]
    return script


def rows_of(result):
    return [(time, name, neuron) for time, name, neuron in result.spikes.tolist()]


def printed(lines):
    cells = (line.split(",") for line in lines if line.count(",") == 2)
    return [(float(time), name, int(neuron)) for time, name, neuron in cells]


@pytest.mark.parametrize("way", ["console", "serial", "usb", "udp"])
def test_a_script_builds_two_neurons_and_prints_the_models_spikes(board, way):
    network = Network(duration=100)
    network.add_population("a", "izhikevich", 1, current=10)
    network.add_population("b", "izhikevich", 1, a=0.1)
    network.add_projection("a", "b", one_to_one=True, weight=30, delay=1.5)
    network.add_projection("b", "a", one_to_one=True, weight=-4.5)
    network.add_stimulus("b", start=20, stop=30, current=12)
    expected = rows_of(on_model(network))
    device = board.links()["udp"] if way == "udp" else getattr(board, way)
    assert printed(cli("console", device, input=SCRIPT).stdout.splitlines()) == expected
    assert {name for _, name, _ in expected} == {"a", "b"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("frobnicate", "no command 'frobnicate'"),
        ("%s%s%n", "no command '%s%s%n'"),
        ("x" * 300, "longer than 79"),
        ("run", "usage: run STEPS"),
        ("run 1 2 3 4 5 6 7 8", "usage"),
        ("run -1", "error"),
        ("run 99999999999", "error"),
        ("get a[2].v", "are 0 to 1"),
        ("get b[0].v", "names no population"),
        ("get a[0].w", "no variable 'w'"),
        ("set a[0].v 1e9", "error"),
        ("set a[0].v 999", "outside the range of v"),
        ("set a[0].v nan", "error"),
        ("stim a[0] 99999 5", "error"),
        ("create a 1", "exists already"),
        ("create big 1000", "62 that are left"),
        ("connect a a 1 1000", "a delay is 1 to"),
        ("connect a a 0.00001", "rounds to zero"),
        ("connect a a 0.003", "over 1%; the nearest is 0.0039"),
        ("ip 1.2.3", "four numbers"),
    ],
)
def test_bad_input_gets_an_error_and_the_prompt_back(port, line, message):
    script = Script(port, "console")
    if "population a 2" not in script.ask("info"):
        assert script.ask("clear") == script.ask("create a 2") == ["ok"]
    (reply,) = script.ask(line)
    assert reply.startswith("error: ") and message in reply
    assert script.ask("get a[0].v") == ["-65", "ok"]


def until(descriptor, end):
    heard = b""
    while end not in heard:
        assert select.select([descriptor], [], [], 60)[0], heard
        heard += os.read(descriptor, 4096)
    return heard


def test_garbage_changes_nothing(script, port):
    port.write(b"\x80" + random.Random(1).randbytes(600).replace(b"\x03", b"") + b"\x80\r")
    assert b"not text" in until(port.fd, b"not text")
    assert Script(port, "console").ask("get a.v") == ["-65", "-65", "ok"]


def test_line_editing(script, port):
    left, up = b"\x1b[D", b"\x1b[A"
    port.write(b"junk\x15set a[1].c -5x\x7f0" + left * 2 + b"\x1b[3~6\r")
    assert b"\n-60\r\nok" in until(port.fd, b"ok\r\n" + PROMPT)
    port.write(up + b"\b1\r")
    assert b"\n-61\r\nok" in until(port.fd, b"ok\r\n" + PROMPT)


@seeded(60)
@given(
    st.from_regex(r"[-+]?[0-9]{0,3}\.?[0-9]{1,10}", fullmatch=True)
    | st.text("-+.e,019", min_size=1, max_size=12)
)
def test_any_number_is_stored_to_its_nearest_word_or_refused(script, number):
    reply = script.ask(f"set a[0].c {number}")
    plain = re.fullmatch(r"[-+]?(\d+\.?\d{0,9}|\.\d{1,9})", number)
    if plain and -(2**31) <= (word := round(Fraction(number) * 2**23)) < 2**31:
        assert reply[1] == "ok" and round(Fraction(reply[0]) * 2**23) == word
    else:
        assert len(reply) == 1 and reply[0].startswith("error: ")


WORDS = ["a", "a[1]", "a[0:2].v", "a.u", "a[", "a[9].v", "a[1:0].v", "#0", "b", "3", "-1", "0.5"]


@seeded(60)
@given(
    st.sampled_from(["get", "set", "stim", "create", "connect", "run", "spikes", "reset"]),
    st.lists(st.sampled_from(WORDS) | st.text("a[]:.#%s", min_size=1, max_size=8), max_size=4),
)
def test_any_line_gets_one_verdict(script, verb, words):
    reply = script.ask(" ".join([verb, *words]))
    assert [x for x in reply if x == "ok" or x.startswith("error: ")] == reply[-1:] != []


KEYS = {"left": "\x1b[D", "right": "\x1b[C", "delete": "\x1b[3~", "back": "\x7f", "clear": "\x15"}


@seeded(40)
@given(st.lists(st.sampled_from([*"xyzw", *KEYS]), max_size=14))
def test_any_keys_edit_a_line_as_an_editor_would(script, port, keys):
    left = right = ""
    for key in keys:
        left, right = {
            "left": (left[:-1], left[-1:] + right),
            "right": (left + right[:1], right[1:]),
            "delete": (left, right[1:]),
            "back": (left[:-1], right),
            "clear": ("", ""),
        }.get(key, (left + key, right))
    port.write("".join(KEYS.get(key, key) for key in [*keys, "q\r"]).encode())
    assert f"no command '{left}q{right}'".encode() in until(port.fd, b"\n" + PROMPT)


def test_ctrl_c_ends_a_long_run(script, port):
    port.write(b"run 4000000000\r\x03")
    assert b"stopped early" in until(port.fd, b"\n" + PROMPT)
    assert script.ask("status")[0] == "stopped"


def test_the_console_serves_an_uploaded_network_over_the_same_port(board):
    network = mixed(2, 9, duration=5)
    with litespike.connect(board.links()["serial"]) as host:
        host.upload(network)
        host.set("inh[1].a", 0.05)
        v = host.get("inh[2].v")
    asked = ["get inh[1].a", "get inh[2].v", "set inh[1].a 0.1", "run 50", "spikes", "selftest"]
    lines = cli("console", board.serial, *(f"-c{line}" for line in asked)).stdout.splitlines()
    assert lines[0] == "0.05" and float(lines[2]) == pytest.approx(v, abs=1e-6)
    assert sorted(printed(lines)) == sorted(rows_of(on_model(network)))
    assert (
        "holds another network" in cli("console", board.serial, "-c", "create x 1", status=2).stdout
    )


def test_the_console_and_a_host_do_not_disturb_each_other(board, script):
    assert script.ask("stim a 50 1000") == ["ok"]
    with litespike.connect(board.links()["udp"]) as host:
        host.upload(cell(2))
        assert "stim was dropped" in script.ask("run 100")[0]
        assert script.ask("spikes") == ["ok"]
        host.reset()
        host.start()
        for line in "selftest", "spikes", "run 1":
            assert "a host is recording" in script.ask(line)[0]
        assert script.ask("status")[0] == "running"


def test_a_script_waits_for_a_long_run_but_not_for_a_dead_board(monkeypatch):
    monkeypatch.setattr(terminal, "_ANSWER_S", 3)
    with usual_board(transport=None) as board, closing(open_terminal(board.console)) as port:
        script = Script(port, "console")
        script.ask("create a 1")
        (freeze := threading.Timer(5, os.kill, [board.pid, signal.SIGSTOP])).start()
        with pytest.raises(BoardError, match="no prompt"):
            script.ask("run 4000000000")
        assert freeze.finished.is_set()


@contextmanager
def at_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen(arguments, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        try:
            yield ours, process
        finally:
            process.kill()
    os.close(ours)
    os.close(theirs)


def test_a_person_at_our_terminal(board):
    with at_a_terminal(*command("console", board.console)) as (keys, process):
        until(keys, PROMPT)
        os.write(keys, b"help\r")
        assert b"stim exc[0] CURRENT STEPS" in until(keys, b"\nok")
        os.write(keys, b"\x1d")
        assert process.wait(60) == 0


def test_stock_litex_term(board):
    with at_a_terminal(sys.executable, "-m", "litex.tools.litex_term", board.console) as (keys, _):
        eventually(
            lambda: (
                os.write(keys, b"\r")
                and select.select([keys], [], [], 0.5)[0]
                and PROMPT in os.read(keys, 4096)
            )
        )
        os.write(keys, b"info\r")
        assert b"model izhikevich" in until(keys, b"\nok")


def test_ip_moves_the_board_and_its_old_address_changes_nothing():
    with usual_board() as board:
        old, new = (f"udp://127.0.0.{n}:{board.etherbone_port}" for n in (1, 7))
        with litespike.connect(old) as host:
            scratch = host._backend._driver.manifest.soc["scratch"]
        reply = cli("console", board.console, "-c", "ip 127.0.0.7").stdout
        assert reply == "ip 127.0.0.7\nmac 02:00:7f:00:00:07\nok\n"
        with (
            closing(UdpLink("127.0.0.1", board.etherbone_port, timeout_s=1)) as link,
            pytest.raises(BoardError, match="never answered"),
        ):
            link.write(scratch, 99)
        with closing(UdpLink("127.0.0.7", board.etherbone_port)) as link:
            assert link.read(scratch) == 0x12345678
        assert len(litespike.run(cell(current=10), on=new).spikes) == 1


def test_the_firmware_says_when_the_dram_fails():
    with usual_board(faults={"stuck_bit": 2}) as board:
        assert "DRAM failed" in cli("console", board.console, "-c", "status", status=2).stdout
        with pytest.raises(BoardError, match="DRAM failed"):
            litespike.connect(board.server)
