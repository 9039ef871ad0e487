"""`devmem://` on a plain file, with Linux's other files beside it. /dev/mem is never opened."""

import ast
import errno
import mmap
import os
import shutil
import socket
import struct
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from litespike import BoardError
from litespike.backends.virtual_linux import make_root
from litespike.soc import manifest, registers
from litespike.transport import ServerBus
from litespike.transport.devmem import DevmemLink, server
from litespike.transport.opening import link_opener, open_link, protect
from support.commands import invoke
from support.runs import TIGHT

RECORDS, BANK = range(0x1800_0000, 0x1800_2000), 0x43C0_0000
PLACES = {x: (BANK + 4 * at, n) for x, (at, n) in registers.offsets(registers.HOST_MEMORY).items()}
NODE = "sys/firmware/devicetree/base/reserved-memory/litespike@18000000"


def poke(memory, address, content):
    with memory.open("r+b") as file:
        file.seek(address)
        file.write(struct.pack("<I", content) if isinstance(content, int) else content)


def peek(memory, address, count=1):
    return np.fromfile(memory, "<u4", count, offset=address).tolist()


@pytest.fixture
def memory(tmp_path):
    memory = make_root(tmp_path, RECORDS)
    described = manifest.Manifest(TIGHT, 1, 0, 0, PLACES, soc={"name": "file", "hp_port": 1})
    poke(memory, 0x4000_0000, described.encode())
    poke(memory, PLACES["record_base"][0], RECORDS.start)
    poke(memory, PLACES["record_size"][0], len(RECORDS))
    return memory


def attached(memory):
    link = open_link(f"devmem://{memory}")
    try:
        return closing(protect(link, manifest.ADDRESS)[0])
    except BoardError:
        link.close()
        raise


def test_the_path_is_optional():
    assert link_opener("devmem://").args == ("/dev/mem",)
    assert link_opener("devmem:///a%20b/dev/mem").args == ("/a b/dev/mem",)


def test_words_reach_their_addresses_across_pages(memory):
    words = np.random.default_rng(0).integers(1 << 32, size=50_000, dtype=np.uint32)
    with attached(memory) as bus:
        assert peek(memory, PLACES["record_permit"][0]) == [RECORDS.start]
        bus.write(0x5000_0FFC, words)
        assert peek(memory, 0x5000_0FF8, len(words) + 2) == [0, *words, 0]
        assert bus.read(0x5000_0FFC, len(words)).tolist() == words.tolist()
        poke(memory, RECORDS.stop - 4, 7)
        assert bus.read(RECORDS.start, len(RECORDS) // 4)[-1] == 7


@pytest.mark.parametrize(
    ("address", "count"),
    [
        *((0x0010_0000, 1), (RECORDS.start - 4, 2), (RECORDS.stop - 4, 2), (0xF800_0900, 1)),
        *((0x3FFF_FFFC, 2), (0x7FFF_FFFC, 2), (0x4000_0002, 1), (RECORDS.start + 1, 1)),
    ],
)
def test_only_the_cores_whole_words_are_reached(memory, address, count):
    with attached(memory) as bus:
        with pytest.raises(BoardError, match="are not the core's"):
            bus.read(address, count)
        for at in address, RECORDS.start:
            with pytest.raises(BoardError, match="are not the core's"):
                bus.write(at, [1] * count)


@pytest.mark.parametrize(
    ("place", "content", "message"),
    [
        ("sys/firmware/devicetree/base/compatible", None, "not the memory of a Zynq-7000"),
        ("sys/firmware/devicetree/base/compatible", b"xlnx,zynqmp\0", "not the memory of a Zynq"),
        (0xF800_700C, 0xFFFF_FFFB, "the FPGA has no bitstream"),
        (0xF800_0900, 0xA, "level shifters"),
        (0xF800_9014, 0xF01, "32 bits.* clear bit 0 at 0xf8009014"),
        (0x4000_0000, 0, "no LiteSpike manifest at 0x40000000"),
        (0x4000_0010, 0xFFFF_FFFF, "manifest is damaged"),
        (NODE, None, "does not reserve the records' memory, 0x18000000 to 0x18001fff"),
        (f"{NODE}/no-map", None, "does not reserve"),
        (f"{NODE}/reg", struct.pack(">II", RECORDS.start, 0x1000), "does not reserve"),
        (f"{NODE}/reg", struct.pack(">II", RECORDS.start + 0x1000, 0x2000), "does not reserve"),
        ("proc/iomem", b"00000000-1fffffff : System RAM\n", "An overlay comes too late"),
        ("proc/iomem", b"18001fff-1fffffff : System RAM\n", "Linux uses the records' memory"),
        ("proc/iomem", b"00000000-00000000 : System RAM\n", "as root"),
        ("proc/iomem", None, "as root"),
    ],
)
def test_a_board_that_is_not_ready_gets_no_permit(memory, tmp_path, place, content, message):
    if isinstance(place, int):
        poke(memory, place, content)
    elif content:
        (tmp_path / place).write_bytes(content)
    else:
        (shutil.rmtree if place == NODE else os.remove)(tmp_path / place)
    with pytest.raises(BoardError, match=message):
        attached(memory)
    assert peek(memory, PLACES["record_permit"][0]) == [0]


@pytest.mark.parametrize("register", [0xF800_700C, 0xF800_0900])
def test_an_fpga_that_cannot_answer_is_not_touched(memory, register, monkeypatch):
    poke(memory, register, 0)
    mapped, real = [], mmap.mmap
    monkeypatch.setattr(
        mmap, "mmap", lambda *x, offset: mapped.append(offset) or real(*x, offset=offset)
    )
    monkeypatch.setattr(server.Memory, "faults", lambda _, address: mapped.append(address))
    said = invoke("doctor", "--on", f"devmem://{memory}", status=1).output
    assert said.startswith("FAILED link: the ") and "\n       Load the " in said
    assert mapped and min(mapped) >= 0xF800_0000


@pytest.mark.skipif(sys.platform != "linux", reason="only there is this a bus error")
def test_a_bus_error_kills_only_the_probe(memory):
    for path, faults in (Path("/dev/zero"), True), (memory, False):
        with closing(server.Memory(path)) as mapped:
            assert mapped.faults(0x4000_0000) == faults


@pytest.mark.parametrize(
    ("call", "code", "message"),
    [
        ("os.open", errno.EACCES, "Permission denied. Run this as root"),
        ("os.open", errno.ENOENT, "CONFIG_DEVMEM"),
        ("mmap.mmap", errno.EPERM, "cannot map 0xf800.*iomem=relaxed"),
    ],
)
def test_what_linux_refuses_is_explained(memory, monkeypatch, call, code, message):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch, pytest.raises(BoardError, match=message):
        patch.setattr(call, refuse)
        attached(memory)


def test_the_server_hangs_up_on_what_is_not_the_cores(memory, capsys):
    with closing(server.Zynq(memory)) as zynq, server.Server(zynq, "127.0.0.1", 0) as served:
        zynq.attach(manifest.ADDRESS)
        threading.Thread(target=served.serve_forever, args=[0.01]).start()
        try:
            with closing(ServerBus(*served.server_address)) as bus:
                with pytest.raises(BoardError, match="lost the board"):
                    bus.write(0x0010_0000, [1])
                bus.write(0x5000_0000, range(1000))
                assert bus.read(0x5000_0000, 1000).tolist() == list(range(1000))
            with socket.create_connection(served.server_address, 10) as other:
                other.sendall(b"GET / HTTP/1")
                assert other.makefile("rb").read() == f"Devmem:{served.address}".encode()
        finally:
            served.shutdown()
    said = capsys.readouterr().err
    assert "at 0x100000 are not the core's" in said and "other than 32-bit Etherbone" in said
    assert peek(memory, 0x0010_0000) == [0]


def test_a_manifest_outside_the_window_is_not_read(memory):
    with closing(DevmemLink(memory)) as link, pytest.raises(BoardError, match="not the core's"):
        link.attach(0x8000_0000)


def test_the_server_needs_only_an_old_python():
    tree = ast.parse(Path(server.__file__).read_bytes(), feature_version=(3, 7))
    imports = [x for x in ast.walk(tree) if isinstance(x, ast.Import | ast.ImportFrom)]
    names = {getattr(x, "module", x.names[0].name).partition(".")[0] for x in imports}
    assert names <= sys.stdlib_module_names
