"""Checks of a board, each depending on those before it. They replace the network that it holds."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from litespike.backends.base import Backend
from litespike.backends.driver.driver import BoardBusy, Driver
from litespike.backends.gateware import GatewareBackend
from litespike.cores.io.records import RECORD_BYTES
from litespike.cores.memory.layout import Block, Segment
from litespike.doctor.boot import examine_boot
from litespike.doctor.check import Check, Finding
from litespike.doctor.dram import try_dram
from litespike.doctor.ethernet import examine_ethernet
from litespike.network import Network
from litespike.results.records import Records
from litespike.runtime.running import execute
from litespike.soc.manifest import BadManifest
from litespike.transport.capacity import LOWEST_LATENCY_MS
from litespike.transport.opening import serial_link
from litespike.transport.ports import latency_file, latency_ms
from litespike.util.errors import BoardError, LiteSpikeWarning

_PROBES, _PROBE_WORDS = 300, 12  # enough to meet a fault of one packet in a hundred
_CLOCK_S, _CLOCK_TOLERANCE = 1.0, 0.005
_THROUGHPUT_S = 0.5
_WORD = (1 << 32) - 1
_REBUILD = "Load the bitstream again, and check in build.json that it met timing"
#: The protocol bears a poor link, `dram` says more of a failed boot, and Ethernet may be unused.
_TOLERATED = ("link", "boot", "ethernet")
_LINK_FAULTS = {
    "lost": "packets were lost",
    "repeated": "packets were repeated",
    "reordered": "packets were reordered",
    "corrupt": "transfers had corrupt bytes",
    "damaged": "frames reached the board damaged",
}


def examine_board(
    reach: Callable[[], Driver], take_over: bool = False, close: bool = True
) -> Iterator[Check]:
    """Any failure ends the checks, except those of `_TOLERATED`."""
    try:
        driver = reach()
    except BadManifest as error:
        yield Check("link", True, "the board answers")
        yield failed("manifest", error)
        return
    except BoardError as error:
        yield failed("link", error)
        return
    checks: dict[str, Callable[[Driver], str]] = {
        "link": _link,
        "manifest": _manifest,
        "scratch": _scratch,
        "clock": _clock,
        "boot": examine_boot,
        "dram": partial(_dram, take_over=take_over),
        "ethernet": examine_ethernet,
        "memories": _memories,
        "known_answer": _known_answer,
        "throughput": _throughput,
    }
    try:
        for name, check in checks.items():
            try:
                yield Check(name, True, check(driver))
            except Finding as finding:
                yield Check(name, False, finding.detail, finding.advice)
                if name not in _TOLERATED:
                    return
            except BoardError as error:
                yield failed("vacant" if isinstance(error, BoardBusy) else name, error)
                return
    finally:
        if close:
            driver.bus.close()


def failed(name: str, error: BoardError) -> Check:
    detail, _, advice = str(error).partition(". ")
    if "was reset" in detail:
        advice = "Check the board's power supply and reset button, and who else is using it"
    usual = "Check the device or address, the cable and the board's power"
    return Check(name, False, detail, advice or (usual if name == "link" else _REBUILD))


def _link(driver: Driver) -> str:
    began = time.monotonic()
    for _ in range(_PROBES):
        driver.bus.read(driver.manifest.directory, _PROBE_WORDS)
    took = (time.monotonic() - began) / _PROBES
    driver.fetch_link_faults()
    if faults := driver.link_faults():
        found = ", ".join(f"{n} {_LINK_FAULTS.get(kind, kind)}" for kind, n in faults.items())
        advice = "Runs survive this, but are slower. Try another cable, with no switch between"
        if "corrupt" in faults:
            advice = "Runs survive this, but are slower. Try a shorter cable, or a lower ?baud=N"
            if "serial_frames" not in driver.manifest.soc:
                advice = "With this bitstream a corrupt write can land elsewhere. Rebuild it"
        raise Finding(f"in {_PROBES} reads, {found}{_latency(driver)}", advice)
    seen = f"{_PROBES} reads with no fault seen, {1000 * took:.2g} ms each"
    return seen + _baud(driver) + _latency(driver)


def _baud(driver: Driver) -> str:
    link = serial_link(driver.bus)
    return f", at {link.baud:,} baud" if link and link.baud else ""


def _latency(driver: Driver) -> str:
    link = serial_link(driver.bus)
    if link is None or (timer := latency_ms(link.url)) is None:
        return ""
    remedy = f", which slows the link: as root, write 1 to {latency_file(link.url)}"
    return f"; the USB chip's latency timer is {timer} ms" + remedy * (timer > LOWEST_LATENCY_MS)


def _manifest(driver: Driver) -> str:
    core = driver.manifest.design.core
    return f"{driver.manifest.soc['name']}: {core.name} core, {core.neurons:,} {core.model} neurons"


def _scratch(driver: Driver) -> str:
    if (address := driver.manifest.soc.get("scratch")) is None:
        return "this SoC has none"
    for word in 0, _WORD, 0xAAAA_5555, 0x1234_5678:  # the last is its value after reset
        driver.bus.write(address, [word])
        if (read := int(driver.bus.read(address)[0])) != word:
            raise Finding(f"wrote {word:#010x} and read {read:#010x}", _REBUILD)
    errors = driver.manifest.soc.get("bus_errors")
    unanswered = errors and int(driver.bus.read(errors)[0])
    return "holds what is written" + f"; {unanswered} earlier bus error(s)" * bool(unanswered)


def _clock(driver: Driver) -> str:
    built = {"core": driver.manifest.clock_hz, "bus": driver.manifest.soc["bus_hz"]}
    virtual = driver.manifest.soc["name"] == "virtual"
    rates, uncertainty = _rates(driver, 0 if virtual else _CLOCK_S)
    for (name, hz), rate in zip(built.items(), rates, strict=True):
        if not rate:
            raise Finding(f"the {name} clock stands still", f"Its PLL has not locked. {_REBUILD}")
        if not virtual and abs(rate / hz - 1) > _CLOCK_TOLERANCE + uncertainty:
            raise Finding(
                f"the {name} clock runs at {rate / 1e6:.4g} MHz, and was built for {hz / 1e6:g}",
                "Check --target and --revision: this board's oscillator is another",
            )
    if virtual:
        return "both tick; simulated time is not the wall clock's"
    return f"core {rates[0] / 1e6:.4g} MHz, bus {rates[1] / 1e6:.4g} MHz, within {uncertainty:.1%}"


def _rates(driver: Driver, wait_s: float) -> tuple[list[float], float]:
    """Of the core's clock and the bus's, and their relative uncertainty."""

    def sample() -> tuple[float, float, np.ndarray]:
        began = time.monotonic()
        counts = driver.bus.read(driver.manifest.registers["clocks"][0], 2).astype(np.int64)
        took = time.monotonic() - began
        return took, began + took / 2, counts

    first = min((sample() for _ in range(5)), key=lambda taken: taken[0])
    time.sleep(wait_s)
    last = min((sample() for _ in range(5)), key=lambda taken: taken[0])
    seconds = last[1] - first[1]
    return ((last[2] - first[2] & _WORD) / seconds).tolist(), (first[0] + last[0]) / 2 / seconds


def _dram(driver: Driver, take_over: bool) -> str:
    booted = driver.booted()
    if not take_over:
        driver.check_vacant()
    driver.write("reset", 1)
    driver.write("session", _WORD)
    driver.write("record_wait", 0)
    driver.await_idle()
    if "hp_port" in driver.manifest.soc:
        size, base = driver.read("record_size"), driver.read("record_base")
        return f"the ARM's, with {size:,} bytes at {base:#x} reserved for the records"
    if "dram" not in driver.manifest.soc:
        return "none that is ours to overwrite"
    found = try_dram(driver.bus, *driver.manifest.soc["dram"])
    if not booted:
        advice = f"The console's `dram` tries that again. {_REBUILD}"
        raise Finding("it works now, but failed the firmware's test at boot", advice)
    return found


def _memories(driver: Driver) -> str:
    # One with a lag is a view through a network's tables, which the known answer then tests.
    blocks = [block for block in driver.manifest.design.layout.values() if not block.lag]
    random = np.random.default_rng(0)
    segments = [segment for block in blocks for segment in _samples(block, random)]
    driver.write_window(segments)  # all before any is checked, so that an alias shows
    for segment in segments:
        driver.verify(segment)
    return f"{len(blocks)} memories, each bank and address line"


def _samples(block: Block, random: np.random.Generator) -> Iterator[Segment]:
    run = min(2 * block.banks, block.entries)
    firsts = [1 << bit for bit in range(block.entries.bit_length()) if run <= 1 << bit]
    widths = [min(32, block.width - at) for at in range(0, block.width, 32)]
    for first, count in (0, run), *((at, 1) for at in firsts if at < block.entries):
        yield Segment.of(block, random.integers(1 << 32, size=(count, len(widths))), widths, first)


def _known_answer(driver: Driver) -> str:
    core = driver.manifest.design.core
    trials = {model.name: model.self_test for model in core.built_for}
    return try_trials(lambda: _Borrowed(driver, "board"), trials, core.name, core.weight_bits)


def try_trials(
    on: Callable[[], Backend], trials: Mapping[str, Mapping[str, Any]], core: str, weight_bits: int
) -> str:
    """One for each model that the board was built for."""
    steps = 0
    for model, self_test in trials.items():
        steps += _try_trial(
            on, self_test, f"{model} neuron" if len(trials) > 1 else f"{core} core", weight_bits
        )
    each = f", for {' and '.join(trials)}" * (len(trials) > 1)
    return f"{steps:,} steps of the {core} core gave the model's spikes and trace{each}"


def _try_trial(
    on: Callable[[], Backend], self_test: Mapping[str, Any], whose: str, weight_bits: int
) -> int:
    from litespike.backends.model import ModelBackend  # numba is slow to import

    network = Network.from_dict({**self_test, "weight_bits": min(weight_bits, 16)})
    answers = []
    for backend in on, ModelBackend:
        parts: list[Records] = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LiteSpikeWarning)
            info = execute(network, backend, sink=parts.append)
        answers.append(Records.joined(parts, len(network.traces)))
    board, model = answers
    if not all(map(np.array_equal, vars(board).values(), vars(model).values())):
        counts = f"{board.spikes.shape[1]} spikes for {model.spikes.shape[1]}"
        raise Finding(f"the {whose}'s answer differs from the model's ({counts})", _REBUILD)
    return int(info["steps"])


class _Borrowed(GatewareBackend):
    def close(self) -> None:
        """The link stays open for the next check."""


def _throughput(driver: Driver) -> str:
    base, count = driver.read("record_base"), min(driver.read("record_size") // 4, 1020)
    began, done = time.monotonic(), 0
    while (took := time.monotonic() - began) < _THROUGHPUT_S:
        done += driver.bus.read(base, count).nbytes
    rate = done / took
    return f"{rate / 1000:,.1f} kB/s, which is {rate / RECORD_BYTES:,.0f} spikes a second"
