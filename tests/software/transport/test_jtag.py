"""Debian's OpenOCD, through a simulated chain, to the gateware of a board with no serial port."""

import shutil

import numpy as np
import pytest

import litespike
from litespike import BoardError, InputError
from litespike.compiler import compile_network
from litespike.cores.engine.design import Design
from litespike.targets.common import tools
from litespike.targets.common.assembly import assemble
from litespike.targets.common.firmware import build_firmware
from litespike.targets.common.host_port import add_jtag_port
from litespike.targets.target import Options, Target
from litespike.transport.opening import open_link
from litespike.util.errors import ToolError
from support.commands import invoke
from support.jtag import ARM, ARTIX, ECP5, ZYNQ, ZYNQ_MP, cable, compile_chain, soc_with_no_pins
from support.networks import cell
from support.runs import assert_same, on_model

pytestmark = pytest.mark.skipif(not shutil.which("openocd"), reason="needs OpenOCD")

SRAM, WORDS = 0x1000_0000, 1024


def network():
    made = cell(6, duration=30, current={"uniform": [10, 60]}, d={"uniform": [2, 8]})
    weights = np.random.default_rng(0).integers(-30, 30, (6, 6))
    made.add_projection("cell", "cell", matrix=weights, scale=0.25, delay=0.3)
    return made


@pytest.fixture(scope="module")
def ecp5(tmp_path_factory):
    """Assembled as a target is, with its CPU and firmware."""
    folder, device = tmp_path_factory.mktemp("ecp5"), "LFE5U-25F"
    target = Target(
        name="bench",
        title="bench",
        base=lambda options, **keys: soc_with_no_pins(device, **keys),
        part=lambda options: device,
        defaults=Options(sys_clk_freq=48e6),
        jtag=True,
    )
    design = Design.for_circuit(compile_network(network()).circuit, units=1, lanes=4)
    with tools.litex_quiet():
        soc = assemble(target, target.options(Options()), design)
        build_firmware(soc, folder / "firmware")
        return compile_chain(soc, folder)


@pytest.fixture(scope="module")
def xilinx(tmp_path_factory):
    """Only the port and a memory."""
    with tools.litex_quiet():
        bare = {"cpu_type": None, "with_uart": False, "with_timer": False, "sys_clk_freq": int(1e8)}
        soc = soc_with_no_pins("xc7z020", integrated_sram_size=0, **bare)
        soc.add_ram("memory", SRAM, 4 * WORDS)
        add_jtag_port(soc).source.ready.reset = 1
        return compile_chain(soc, tmp_path_factory.mktemp("xilinx"))


def assert_holds_every_byte(path):
    words = np.random.default_rng(1).integers(0, 1 << 32, WORDS, np.uint32)
    words[:64] = np.arange(256, dtype=np.uint8).view(np.uint32)
    link = open_link(f"jtag://{path}")
    try:
        link.try_frames(SRAM)
        link.write(SRAM, words)
        np.testing.assert_array_equal(link.read(SRAM, WORDS), words)
        assert link.framed and link.faults() == {"corrupt": 0}
    finally:
        link.close()


@pytest.mark.slow
def test_a_run_and_the_console_over_an_ecp5s_jtag(ecp5, tmp_path):
    with cable(ecp5, tmp_path, ECP5) as path:
        where = f"jtag://{path}?khz=12000"
        result = litespike.run(network(), on=where)
        assert len(set(result.spikes["neuron"])) == 6 and not result.info.get("link_faults")
        assert_same(result, on_model(network()))
        assert "no command 'x'" in invoke("console", where, "-c", "x", status=2).output


@pytest.mark.slow
@pytest.mark.parametrize(
    "taps", [[ARTIX], [ARM, ZYNQ], [ZYNQ_MP, ARM], [ARM, ARM, ARTIX, ARM]], ids=len
)
def test_a_xilinx_fpga_anywhere_in_a_chain(taps, xilinx, tmp_path):
    with cable(xilinx, tmp_path, *taps) as path:
        assert_holds_every_byte(path)


@pytest.mark.slow
def test_a_host_follows_one_that_left_an_answer_unread(xilinx, tmp_path):
    with cable(xilinx, tmp_path, ARTIX) as path:
        link = open_link(f"jtag://{path}")
        link.write(SRAM, np.full(255, 0xFFFF_FFFF))
        link._port.write(bytes([2, 255]) + (SRAM // 4).to_bytes(4))
        link.close()
        link = open_link(f"jtag://{path}")
        link.write(SRAM, [5])
        assert link.read(SRAM, 2).tolist() == [5, 0xFFFF_FFFF]
        link.close()


STRANGER = (0x12345679, 5, 0xEEEE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("taps", "message"),
    [
        ([], "no device answers"),
        ([ARM], "has 0x4ba00477. It needs exactly one"),
        ([ARTIX, ARTIX], "exactly one"),
        ([STRANGER, ARTIX], "declares each TAP"),
        ([(0x04B31093, 18, 0x2924)], "of a single die"),
    ],
)
def test_a_chain_that_is_not_understood_gets_no_instruction(taps, message, xilinx, tmp_path):
    with cable(xilinx, tmp_path, *taps) as path, pytest.raises(BoardError, match=message):
        open_link(f"jtag://{path}")


@pytest.mark.slow
def test_a_file_may_declare_an_unknown_tap(xilinx, tmp_path):
    with cable(xilinx, tmp_path, STRANGER, ARTIX) as path:
        taps = "transport select jtag\njtag newtap fpga tap -irlen 6\njtag newtap x tap -irlen 5\n"
        path.write_text(path.read_text() + taps)
        assert_holds_every_byte(path)
        path.write_text(path.read_text().replace("-irlen 6", "-irlen 4"))
        with pytest.raises(BoardError, match="other instruction registers"):
            open_link(f"jtag://{path}")


@pytest.mark.slow
def test_a_cable_that_is_pulled_ends_the_link_with_the_cause(xilinx, tmp_path):
    with cable(xilinx, tmp_path, ARTIX) as path:
        link = open_link(f"jtag://{path}")
        link.read(SRAM)
    with pytest.raises(BoardError, match=r"OpenOCD failed on .*Check that the cable"):
        link.read(SRAM)
    link.close()


@pytest.mark.parametrize(
    ("where", "kind", "message"),
    [
        ("jtag://", InputError, "write jtag://CABLE"),
        ("jtag://dummy?baud=1", InputError, "write jtag://CABLE"),
        ("jtag://dummy?khz=1", InputError, "1000 to 12000"),
        ("jtag://gone.cfg", InputError, "no such file"),
        ("jtag://a}b", InputError, "brace"),
        ("jtag://a%00b", InputError, "NUL"),
        ("jtag://digilent-hs9", InputError, "OpenOCD has no cable 'digilent-hs9'"),
        ("jtag://dummy", BoardError, "no device answers"),  # OpenOCD's driver with no device
    ],
)
def test_a_wrong_cable(where, kind, message):
    with pytest.raises(kind, match=message):
        open_link(where)


@pytest.mark.parametrize("name", ["[exec touch x]", '"]; exec touch x; #', "$a%0Aexec touch x%0A"])
def test_a_cables_name_is_not_run_as_tcl(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="OpenOCD has no cable"):
        open_link(f"jtag://{name}")
    assert not list(tmp_path.iterdir())


def test_a_named_cable_is_not_taken_from_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "interface").mkdir()
    (tmp_path / "interface" / "dummy.cfg").write_text("error {not OpenOCD's own}")
    with pytest.raises(BoardError, match="no device answers"):
        open_link("jtag://dummy")


@pytest.mark.parametrize("level", [0, 1])
def test_an_fpga_with_another_bitstream_is_sent_no_byte(level, monkeypatch):
    class Constant:
        bypassed = 0

        def __init__(self, cable, khz):
            self.close = lambda: None

        def scan(self, bits, count):
            assert not any(bits >> at & 1 for at in range(9, count, 10))  # no word is valid
            return level * ((1 << count) - 1)

    monkeypatch.setattr("litespike.transport.jtag.UserRegister", Constant)
    with pytest.raises(BoardError, match="has no JTAGBone"):
        open_link("jtag://dummy")


def test_a_missing_openocd_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="apt install openocd"):
        open_link("jtag://dummy")
