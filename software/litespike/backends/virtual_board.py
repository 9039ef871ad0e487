"""Running a virtual board."""

import re
import select
import signal
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, Self, get_args

from litespike.backends.virtual_linux import make_root
from litespike.soc import manifest
from litespike.targets.virtual.simulator import Simulator
from litespike.transport import Bus, Server, ServerBus, UartLink, UdpLink
from litespike.transport.devmem import DevmemLink
from litespike.transport.opening import protect
from litespike.util.errors import BoardError, InputError, suggest

Transport = Literal["uart", "ethernet", "usb", "devmem"]

#: Each transport's scheme, and its name.
_BRIDGES = {"uart": ("serial", "a UART"), "usb": ("ft245", "USB"), "ethernet": ("udp", "Ethernet")}
_BRIDGES["devmem"] = ("devmem", "a Zynq's ARM")
_NEEDED_BY_FAULTS = {
    "no_window": ("csr_base,ddrphy", "an ECP5's DDR3, such as --target ecpix5"),
    "port_speed": ("csr_base,etherbone", "Ethernet"),
}
_HOST = "127.0.0.1"
_LAST_STEP = (1 << 48) - 1
# A simulator that dies closes its sockets, so this only has to catch one that hangs.
_TIMEOUT_S = 60.0
_TIMEOUT_WITH_FAULTS_S = 10.0


class VirtualBoard:
    """A simulator, booted when the constructor returns and running until `close`.

    Attributes:
        server:         HOST:PORT of a `litex_server` stand-in that reaches the board over
                        `transport`. With `transport=None` there is none.
        csr_csv:        the register map, for `litex_cli` and `RemoteClient`.
        console:        the firmware's console, a serial device path. A target has no port for it
                        alone, so there it is the server, or with none the shared port.
        serial, usb:    the devices of its serial port and its FT245. Each is console and bridge.
        uartbone_url:   for `litex_server --uart --uart-port`. It takes one connection at a
                        time, which with `transport="uart"` is ours.
        etherbone_port: UDP, on 127.0.0.1.
        memories:       of Zynqs, each one's stand-in for /dev/mem.
        pid:            the simulator's process.
        servers:        that of each of the `boards`, which are cabled as a ring in this order.
                        All else is of the first.

    Waveforms go to `trace` while `trace_start <= step < trace_end`. `faults` are those of
    `litespike.targets.virtual.faults`. A `hurried` board's DRAM powers on levelled.
    """

    def __init__(
        self,
        simulator: Simulator,
        *,
        transport: Transport | None = "uart",
        port: int = 0,
        trace: Path | None = None,
        trace_start: int = 0,
        trace_end: int | None = None,
        faults: Mapping[str, float] | None = None,
        boards: int = 1,
        hurried: bool = False,
    ) -> None:
        if transport not in (*get_args(Transport), None):
            choice = suggest(str(transport), get_args(Transport))
            raise InputError(f"unknown transport {transport!r}; {choice}")
        self.csr_csv, self.analyzer_csv = simulator.csr_csv, simulator.analyzer_csv
        self._faults = faults = faults or {}
        command = [str(simulator.executable), *(str(x) for pair in faults.items() for x in pair)]
        for fault, (row, part) in _NEEDED_BY_FAULTS.items():
            if fault in faults and not self._has(row):
                raise InputError(f"--fault {fault} needs a board with {part}")
        hurried &= "no_window" not in faults
        command += ["boards", str(boards), "hurried", str(int(hurried))]
        if trace is not None:
            if "reset" in faults:
                raise InputError("waveforms cannot be written across the fault 'reset'")
            command += _trace_arguments(simulator, Path(trace), trace_start, trace_end)
        self._servers: list[Server] = []
        with ExitStack() as stack:
            self._errors = stack.enter_context(tempfile.TemporaryFile())
            self.memories = self._make_memories(boards, stack)
            command += [x for at, y in enumerate(self.memories) for x in (f"memory{at}", str(y))]
            try:
                self._process = subprocess.Popen(
                    command,
                    cwd=simulator.folder,
                    stdin=subprocess.PIPE,  # The simulator ends when this closes, or we die.
                    stdout=subprocess.PIPE,
                    stderr=self._errors,
                    bufsize=0,
                    start_new_session=True,  # After Ctrl-C there are still records to fetch.
                )
            except OSError as error:
                raise BoardError(f"cannot start {command[0]}: {error.strerror}") from None
            stack.callback(self._stop)
            self.pid = self._process.pid
            cables = [self._await_boot(boards * _TIMEOUT_S) for _ in range(boards)]
            uartbone_port, etherbone_port, self.console, self.serial, self.usb = cables[0][:5]
            self._event_port, self._pins_port = cables[0][5:]
            self.uartbone_url = f"socket://{_HOST}:{uartbone_port}"
            self.etherbone_port = int(etherbone_port)
            for at, ends in enumerate(cables if transport else []):
                link = self._link(transport, ends, at)
                stack.callback(link.close)
                # A socket loses nothing, and loads faster with plain writes.
                if (faults or transport != "uart") and self._has("memory_region,snn_manifest"):
                    link, _ = protect(link, manifest.ADDRESS)
                server = Server(link, port and port + at)
                self._servers.append(server)
                stack.callback(server.close)
                # First, so that no thread of the server is left waiting on a hung board.
                stack.callback(self._stop)
            self._cleanup = stack.pop_all()
        self.servers = [server.address for server in self._servers]
        if not self._has("constant,with_terminal"):
            shared = self.serial if self._has("constant,with_serial") else self.usb
            self.console = self.servers[0] if self.servers else shared

    @property
    def server(self) -> str:
        if not self.servers:
            raise BoardError("this virtual board was started without a server")
        return self.servers[0]

    def connect(self, board: int = 0) -> ServerBus:
        """A client of that board's server, whose errors say what went wrong on the link."""
        server = self._servers[board]
        return ServerBus(server.host, server.port, _TIMEOUT_S, server.take_error)

    def links(self) -> dict[str, str]:
        """What `--on` takes to reach it without its server, by scheme."""
        links = {
            "serial": ("constant,with_serial", self.serial),
            "ft245": ("constant,with_usb", self.usb),
            "udp": ("csr_base,etherbone", f"{_HOST}:{self.etherbone_port}"),
            "devmem": ("constant,reserved_start", str(next(iter(self.memories), ""))),
        }
        return {k: f"{k}://{at}" for k, (row, at) in links.items() if self._has(row)}

    def ports(self) -> dict[str, str]:
        """HOST:PORT of its event stream and of its TTL pins, if it has them."""
        ports = {
            "events": ("bad_packets", self._event_port),
            "pins": ("heartbeat", self._pins_port),
        }
        return {
            name: f"{_HOST}:{port}"
            for name, (register, port) in ports.items()
            if self._has(f"csr_register,snn_{register}")
        }

    def check(self) -> None:
        """Raise BoardError if the simulator has ended."""
        status = self._process.poll()
        if status is None:
            return
        if self._errors.closed:
            raise BoardError("the virtual board is closed")
        self._errors.seek(0)
        said = self._errors.read()[-1000:].decode(errors="replace").strip()
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        raise BoardError(f"the virtual board's simulator ended ({how}){said and ': '}{said}")

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _has(self, row: str) -> bool:
        return f"\n{row}," in self.csr_csv.read_text(encoding="utf-8")

    def _make_memories(self, boards: int, stack: ExitStack) -> list[Path]:
        listed = self.csr_csv.read_text(encoding="utf-8")
        if not (bounds := re.findall(r"\nconstant,reserved_(?:start|stop),(\d+)", listed)):
            return []
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zynq-")))
        return [make_root(folder / str(at), range(*map(int, bounds))) for at in range(boards)]

    def _await_boot(self, timeout_s: float) -> list[str]:
        output = self._process.stdout
        assert output
        while select.select([output], [], [], timeout_s)[0]:
            line = output.readline()
            if line.startswith(b"ready "):
                return str(line, "utf-8").split()[1:]
            if not line:
                self._process.wait()
                self.check()
            self._errors.write(line)  # Verilator reports on standard output.
        raise BoardError(f"the virtual board did not boot in {timeout_s:g} s")

    def _link(self, transport: Transport | None, ends: list[str], board: int) -> Bus:
        uartbone_port, etherbone_port, _, _, usb, *_ = ends
        longest_s = _TIMEOUT_WITH_FAULTS_S if self._faults else _TIMEOUT_S
        times: dict[str, Any] = {"timeout_s": longest_s}
        times |= {} if self._faults else {"retry_s": longest_s}
        scheme, name = _BRIDGES[str(transport)]
        if scheme not in self.links():
            has = " or ".join(x for x, (link, _) in _BRIDGES.items() if link in self.links())
            raise InputError(f"this virtual board was built without {name}; give --transport {has}")
        if transport == "devmem":
            return DevmemLink(str(self.memories[board]))
        if transport == "uart":
            return UartLink(f"socket://{_HOST}:{uartbone_port}", None, **times)
        if transport == "usb":
            return UartLink(usb, None, **times)
        return UdpLink(_HOST, int(etherbone_port), timeout_s=longest_s)

    def _stop(self) -> None:
        with self._process:  # Closes the pipes and reaps the process.
            self._process.terminate()  # It finishes the waveform file first.
            self._process.send_signal(signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_TIMEOUT_S)
            self._process.kill()


def _trace_arguments(simulator: Simulator, path: Path, start: int, end: int | None) -> list[str]:
    if not simulator.trace:
        raise InputError("waveforms need a simulator built with trace=True")
    end = _LAST_STEP if end is None else min(end, _LAST_STEP)
    if not 0 <= start < end:
        raise InputError(f"the waveform window holds no step: it runs from {start} to {end}")
    try:
        path.write_bytes(b"")
    except OSError as error:
        raise InputError(f"cannot write waveforms to {path}: {error.strerror}") from None
    return ["trace", str(path.absolute()), "trace_start", str(start), "trace_end", str(end)]
