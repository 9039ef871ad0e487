"""Serve the LiteSpike core in this Zynq's FPGA, for `litespike run --on HOST:PORT` elsewhere."""

# LiteSpike's dependencies have no wheels for a 32-bit ARM. So every Zynq build has a copy of this
# file, which must run alone on Python 3.7 and its standard library. `devmem://` uses it too.

from __future__ import annotations

import argparse
import json
import mmap
import os
import re
import socket
import socketserver
import struct
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path

GP0 = range(0x4000_0000, 0x8000_0000)
#: Where a host with no csr.csv looks for the manifest. No Zynq-7000 has it there.
USUAL_MANIFEST = range(0xA000_0000, 0xA001_0000)
#: Registers of the PS, each with a mask and the bits that it must show, and what is wrong if not.
PS_CHECKS = (
    (0xF800_700C, 0x4, 0x4, "the FPGA has no bitstream. Load the build's"),
    (
        0xF800_0900,
        0xF,
        0xF,
        "the level shifters between the ARM and the FPGA are off. Load the bitstream with "
        "U-Boot's `fpga loadb`, which turns them on",
    ),
)
#: The write control of HP0, and of the three others a page apart. Bit 0 halves the port's width.
HP_CONTROL = 0xF800_8014
TREE = "sys/firmware/devicetree/base"
_PROBE = """
import mmap, resource, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
memoryview(mmap.mmap(0, mmap.PAGESIZE, offset=int(sys.argv[1]))).cast("I")[0]
"""
# Etherbone: magic, version, address and word sizes, byte enables, and counts of writes and reads.
_HEADER = struct.Struct(">HBB4xxBBB")
_MAGIC, _VERSION, _SIZES, _ALL_BYTES = 0x4E6F, 0x10, 0x44, 0x0F


class Refusal(Exception):
    """Says what is wrong, and in a second sentence what to do."""


class Memory:
    """Physical memory, uncached. Each word is one aligned load or store, in rising order.

    Copying a slice would leave widths and order to memcpy, and registers depend on both.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._page = path, lru_cache(32)(self._map)  # each map holds a descriptor
        try:
            self._file = open(os.open(path, os.O_RDWR | os.O_SYNC), "r+b", 0)  # noqa: SIM115
        except OSError as error:
            denied = isinstance(error, PermissionError)
            advice = "Run this as root" if denied else "It needs a kernel with CONFIG_DEVMEM"
            raise Refusal(f"cannot open {path}: {error.strerror}. {advice}") from None

    def read(self, address: int, count: int) -> list[int]:
        words: list[int] = []
        for page, first, part in _pages(address, count):
            words += self._page(page)[first : first + len(part)].tolist()
        return words

    def write(self, address: int, words: Sequence[int]) -> None:
        for page, first, part in _pages(address, len(words)):
            view = self._page(page)
            for at, word in enumerate(words[part.start : part.stop], first):
                view[at] = word

    def faults(self, address: int) -> bool:
        """Whether a read there is a bus error. That kills a process, so another one tries."""
        command = [sys.executable, "-ISc", _PROBE, str(address - address % mmap.PAGESIZE)]
        return subprocess.run(command, stdin=self._file, capture_output=True).returncode < 0

    def close(self) -> None:
        self._page.cache_clear()
        self._file.close()

    def _map(self, address: int) -> memoryview:
        try:
            page = mmap.mmap(self._file.fileno(), mmap.PAGESIZE, offset=address)
        except (OSError, ValueError) as error:
            advice = ". Boot Linux with iomem=relaxed" * isinstance(error, PermissionError)
            raise Refusal(f"cannot map {address:#x} of {self.path}: {error}{advice}") from None
        return memoryview(page).cast("I")


class SimulatedGp0:
    """A file cannot tell a simulator of a load or store, so the virtual board has this socket."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self, address: int, count: int) -> list[int]:
        return self._exchange(address, count, ())

    def write(self, address: int, words: Sequence[int]) -> None:
        self._exchange(address, 0, words)

    def _exchange(self, address: int, reads: int, words: Sequence[int]) -> list[int]:
        try:
            with socket.socket(socket.AF_UNIX) as port, port.makefile("rb") as answer:
                port.connect(str(self._path))
                port.sendall(struct.pack(f"={3 + len(words)}I", address, reads, len(words), *words))
                return list(struct.unpack(f"={reads}Ix", answer.read(4 * reads + 1)))
        except (OSError, struct.error):
            raise Refusal(f"the virtual board behind {self._path} has ended") from None


class Zynq:
    """GP0's window and the records, and no other address. `path` is ROOT/dev/mem.

    An access to an FPGA that cannot answer hangs the ARM, so the PS's registers are asked first.
    """

    def __init__(self, path: str) -> None:
        device = Path(path).resolve()
        self._root, self._records, self._manifest = device.parent.parent, range(0), GP0.start
        compatible = self._root / TREE / "compatible"
        if b"xlnx,zynq-7000" not in _contents(compatible).split(b"\0"):
            raise Refusal(
                f"{path} is not the memory of a Zynq-7000, by {compatible}. From another machine, "
                "start the build's linux/server.py on the board's ARM, and give --on HOST:PORT"
            )
        self._memory, simulator = Memory(device), Path(f"{device}.gp0")
        self._gp0 = SimulatedGp0(simulator) if simulator.is_socket() else self._memory

    def attach(self, manifest: int) -> None:
        """Find the core, and let it write its records if Linux has reserved their memory."""
        self._manifest = GP0.start if manifest == USUAL_MANIFEST.start else manifest
        _check_inside(GP0, self._manifest, 4)
        for address, mask, wanted, trouble in PS_CHECKS:
            if self._memory.read(address, 1)[0] & mask != wanted:
                raise Refusal(trouble)
        if self._memory.faults(self._manifest) or self._bytes(0, 4) != b"LSPK":
            raise Refusal(
                f"the FPGA has no LiteSpike manifest at {self._manifest:#x}. Load the build's "
                "bitstream or, for a SoC of your own, give its csr.csv or its manifest's address"
            )
        try:
            details = json.loads(self._bytes(16, self.read(self._manifest + 8, 1)[0] & 0xFFFF))
            places = {name: details["bank"] + at for name, (at, _) in details["registers"].items()}
        except (ValueError, KeyError):
            raise Refusal("the FPGA's manifest is damaged. Load the bitstream again") from None
        if "record_permit" not in places:  # its records are in the FPGA
            return
        base, size = (self.read(places[name], 1)[0] for name in ("record_base", "record_size"))
        control = HP_CONTROL + 0x1000 * details["soc"]["hp_port"]
        if self._memory.read(control, 1)[0] & 1:
            raise Refusal(
                "the boot image has set the records' HP port to 32 bits. Build its first-stage "
                f"loader with 64, or clear bit 0 at {control:#x}"
            )
        _check_reserved(self._root, range(base, base + size))
        self._records = range(base, base + size)
        self.write(places["record_permit"], [base])

    def read(self, address: int, count: int) -> list[int]:
        if address in self._records:
            _check_inside(self._records, address, count)
            return self._memory.read(address, count)
        if address in USUAL_MANIFEST:
            address += self._manifest - USUAL_MANIFEST.start
        _check_inside(GP0, address, count)
        return self._gp0.read(address, count)

    def write(self, address: int, words: Sequence[int]) -> None:
        _check_inside(GP0, address, len(words))
        self._gp0.write(address, words)

    def close(self) -> None:
        self._memory.close()

    def _bytes(self, offset: int, size: int) -> bytes:
        words = self.read(self._manifest + offset, -(-size // 4))
        return struct.pack(f"<{len(words)}I", *words)[:size]


def _pages(address: int, count: int) -> Iterator[tuple[int, int, range]]:
    """Each page of a transfer, the first word in it, and which of the transfer's words it has."""
    done = 0
    while done < count:
        page, offset = divmod(address + 4 * done, mmap.PAGESIZE)
        part = range(done, min(count, done + (mmap.PAGESIZE - offset) // 4))
        yield page * mmap.PAGESIZE, offset // 4, part
        done = part.stop


def _check_inside(region: range, address: int, count: int) -> None:
    if address % 4 or not region.start <= address <= region.stop - 4 * count:
        raise Refusal(
            f"{count} word(s) at {address:#x} are not the core's. It has whole words from "
            f"{region.start:#x} to {region.stop - 1:#x}"
        )


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _check_reserved(root: Path, records: range) -> None:
    """The tree says whose the memory is, and /proc/iomem whether Linux really keeps out of it."""
    place = f"the records' memory, {records.start:#x} to {records.stop - 1:#x}"
    nodes = (root / TREE).glob("reserved-memory/litespike*/no-map")
    cells = (_contents(node.with_name("reg")) for node in nodes)
    regions = (struct.unpack(">II", cell) for cell in cells if len(cell) == 8)
    if not any(at <= records.start and records.stop <= at + size for at, size in regions):
        raise Refusal(
            f"the device tree does not reserve {place}. Add the build's linux/litespike.dtsi to "
            "it, and reboot"
        )
    listed = re.findall(rb"(\w+)-(\w+) : System RAM", _contents(root / "proc/iomem"))
    ram = [(int(first, 16), int(last, 16)) for first, last in listed]
    if not any(last for _, last in ram):  # others are shown zeros
        raise Refusal(f"{root / 'proc/iomem'} does not show Linux's memory. Run this as root")
    if any(first < records.stop and records.start <= last for first, last in ram):
        raise Refusal(
            f"Linux uses {place}, though the device tree reserves it. An overlay comes too late: "
            "put linux/litespike.dtsi in the tree that Linux boots with"
        )


class Server(socketserver.ThreadingTCPServer):
    """Speaks `litex_server`'s protocol, which cannot report a refusal except by hanging up."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, zynq: Zynq, host: str, port: int) -> None:
        super().__init__((host, port), _Client)
        self.zynq, self.lock = zynq, threading.Lock()
        self.address = f"{host}:{self.server_address[1]}"


class _Client(socketserver.StreamRequestHandler):
    server: Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        try:
            self.wfile.write(f"Devmem:{self.server.address}".encode())
            while True:
                self._answer()
        except Refusal as error:
            print(f"warning: {error}", file=sys.stderr)
        except (OSError, struct.error):
            pass  # The client has left.

    def _answer(self) -> None:
        magic, _, sizes, _, writes, reads = _HEADER.unpack(self.rfile.read(_HEADER.size))
        if (magic, sizes) != (_MAGIC, _SIZES):
            raise Refusal("a client sent something other than 32-bit Etherbone")
        (base, *words), (tag, *addresses) = self._part(writes), self._part(reads)
        zynq = self.server.zynq
        with self.server.lock:
            if writes:
                zynq.write(base, words)
            if not reads:
                return
            if addresses == list(range(addresses[0], addresses[0] + 4 * reads, 4)):
                words = zynq.read(addresses[0], reads)
            else:
                words = [zynq.read(address, 1)[0] for address in addresses]
        header = _HEADER.pack(_MAGIC, _VERSION, _SIZES, _ALL_BYTES, reads, 0)
        self.wfile.write(header + struct.pack(f">{1 + reads}I", tag, *words))

    def _part(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f">{1 + count}I", self.rfile.read(4 + 4 * count)) if count else (0,)


def main() -> None:
    def number(text: str) -> int:
        return int(text, 0)

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", default="/dev/mem", help="by default /dev/mem")
    parser.add_argument("--port", type=int, default=1234, help="by default 1234; 0 for a free one")
    parser.add_argument(
        "--bind", default="127.0.0.1", metavar="ADDRESS", help="by default loopback"
    )
    parser.add_argument(
        "--manifest", type=number, default=GP0.start, metavar="ADDRESS", help="in your own SoC"
    )
    given = parser.parse_args()
    try:
        with suppress(KeyboardInterrupt), closing(Zynq(given.path)) as zynq:
            zynq.attach(given.manifest)
            with Server(zynq, given.bind, given.port) as server:
                if not given.bind.startswith(("127.", "localhost")):
                    risk = f"whoever reaches {given.bind} controls the core"
                    print(f"warning: there is no password: {risk}", file=sys.stderr)
                print(f"server: {server.address}\nCtrl-C ends it.", flush=True)
                server.serve_forever()
    except Refusal as error:
        sys.exit(f"error: {error}")
    except (OSError, OverflowError) as error:
        sys.exit(f"error: cannot serve on {given.bind}:{given.port}: {error}")


if __name__ == "__main__":
    main()
