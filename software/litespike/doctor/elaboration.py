"""Small SoCs, taken as far as needs no slow tool. A change in LiteX shows here first."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from litespike.doctor.check import Check
from litespike.targets.common import tools
from litespike.util.errors import LiteSpikeError, ToolError

_TARGET, _NEURONS = "ulx3s", 4  # the target that is quickest to elaborate
_ADVICE = (
    "LiteSpike may not work with this LiteX. In LiteSpike's clone, `pip install --constraint "
    "constraints.txt .` installs the tested releases; docs/install.md names the tested commits"
)


def examine_elaboration() -> Iterator[Check]:
    for name, attempt in ("simulator", _simulator), ("project", _project):
        try:
            with tempfile.TemporaryDirectory() as folder, tools.litex_quiet():
                check = Check(name, True, attempt(Path(folder)))
        except Exception as error:  # another LiteX may fail in any way at all
            detail = str(error) if isinstance(error, LiteSpikeError) else repr(error)
            check = Check(name, False, detail, _ADVICE)
        yield check


def _simulator(folder: Path) -> str:
    from litespike.soc import add_litespike
    from litespike.targets.virtual.compile import generate
    from litespike.targets.virtual.simulator import Simulator
    from litespike.targets.virtual.soc import VirtualSoC

    soc, simulator = VirtualSoC(), Simulator(folder)
    add_litespike(soc, neurons=_NEURONS)
    generate(soc, simulator, folder)
    if simulator.why_slow.exists():
        reason = simulator.why_slow.read_text(encoding="utf-8")
        raise ToolError(
            f"the virtual board would be several times slower: in its Verilog, {reason}"
        )
    return "wrote a small virtual board's firmware and Verilog"


def _project(folder: Path) -> str:
    from litespike.targets.catalogue import find_target
    from litespike.targets.flow import toolchains
    from litespike.targets.flow.build import build
    from litespike.targets.options import Options
    from litespike.targets.sizing.sizer import Sizer

    target, options = find_target(_TARGET, Options())
    design = Sizer(target, options, {"neurons": _NEURONS}).for_device()
    build(target, options, design, folder, route=False)
    if not toolchains.is_open(folder / "gateware" / f"build_{target.name}.sh"):
        raise ToolError("LiteX's build script does not call just Yosys, nextpnr and ecppack")
    return f"wrote a small project for the {target.title}"
