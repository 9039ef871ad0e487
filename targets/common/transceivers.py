"""The boards' transceivers, through LiteICLink.

Pins are litex-boards'. Reference clocks and channels are those of LiteICLink's own benches.
"""

from types import SimpleNamespace
from typing import Any

from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from migen import ClockDomainsRenamer, Constant, Instance, Signal

from litespike.cores.ring.wide import WORD_BITS, Transceiver
from litespike.cores.ring.wire import Phy
from litespike.util.errors import InputError

BAUD = 1.25e9
#: For an ECP5's PLL or receiver to lock. Lattice's own reset logic allows about 5 ms.
RETRY_S = 0.02


def on_ecpix5(soc: Any, lanes: int) -> list[Any]:
    sata = soc.platform.request("sata")
    clock, tx, rx = (
        SimpleNamespace(p=getattr(sata, f"{name}_p"), n=getattr(sata, f"{name}_n"))
        for name in ("clk", "tx", "rx")
    )
    return [_ecp5(soc, clock, 100e6, tx, rx, dual=1, channel=0, terminate=False)]


def on_versa(soc: Any, lanes: int) -> list[Any]:
    request = soc.platform.request
    soc.comb += [request("refclk_en").eq(1), request("refclk_rst_n").eq(1)]
    pads = request("sma_tx"), request("sma_rx")
    return [_ecp5(soc, request("refclk", 1), 156.25e6, *pads, dual=0, channel=1, terminate=True)]


def _ecp5(
    soc: Any, clock: Any, hz: float, tx: Any, rx: Any, *, dual: int, channel: int, terminate: bool
) -> Any:
    from liteiclink.serdes.serdes_ecp5 import SerDesECP5, SerDesECP5PLL

    if not soc.platform.device.startswith("LFE5UM"):
        raise InputError(f"--ring: the {soc.platform.device} has no transceivers")
    reference = Signal()
    buffer = Instance(
        "EXTREFB",
        i_REFCLKP=clock.p,
        i_REFCLKN=clock.n,
        o_REFCLKO=reference,
        p_REFCK_PWDNB="0b1",
        p_REFCK_RTERM=f"0b{terminate:d}",
    )
    buffer.attr.add(("LOC", f"EXTREF{dual}"))
    soc.specials += buffer
    serdes = SerDesECP5(SerDesECP5PLL(reference, hz, BAUD), tx, rx, dual=dual, channel=channel)
    _start_transmitter_alone(serdes)
    _retry_locks(serdes, soc.sys_clk_freq)
    return serdes


def _start_transmitter_alone(serdes: Any) -> None:
    """LiteICLink resets it until its own receiver locks, so a pair would wait for each other.

    It gets a second copy of that start-up logic, which sees the transmitter's PLL alone.
    """
    params = serdes.serdes_params
    serdes.tx_init = init = type(serdes.init)(params["o_D_FFS_PLOL"], Constant(0), Constant(0))
    params.update(i_D_FFC_TRST=init.tx_rst, i_CHX_FFC_LANE_TX_RST=init.pcs_rst)
    (reset,) = (x for x in serdes._fragment.specials if getattr(x, "cd", None) is serdes.cd_tx)
    reset.async_reset = ~init.ready


def _retry_locks(serdes: Any, clk_hz: float) -> None:
    """LiteICLink waits for ever, but a loop that began with no input may need a reset to lock."""
    for init in serdes.init, serdes.tx_init:
        serdes.submodules += (timer := WaitTimer(RETRY_S * clk_hz))
        serdes.comb += [timer.wait.eq(~init.ready & ~timer.done), init.rst.eq(timer.done)]


def on_kc705(soc: Any, lanes: int) -> list[Any]:
    """One lane on the SMA sockets, or two, with the second in the SFP cage."""
    from liteiclink.serdes.gtx_7series import GTX, GTXChannelPLL

    request, reference = soc.platform.request, Signal()
    clock = request("sgmii_clock")
    soc.specials += Instance("IBUFDS_GTE2", i_CEB=0, i_I=clock.p, i_IB=clock.n, o_O=reference)
    if lanes > 1:
        soc.comb += request("sfp_tx_disable_n").eq(1)
    return [
        GTX(
            GTXChannelPLL(reference, 125e6, BAUD),
            request(f"{name}_tx"),
            request(f"{name}_rx"),
            soc.sys_clk_freq,
            tx_buffer_enable=True,
            rx_buffer_enable=True,
            clock_aligner=False,
        )
        for name in ("user_sma_mgt", "sfp")[:lanes]
    ]


class _Hidden(LiteXModule):
    def get_csrs(self, sort: bool = False) -> list[Any]:
        """None, since nothing here uses LiteICLink's registers."""
        return []


def add(soc: Any, side: str, serdes: Any, domain: str, clock_hz: float) -> Phy:
    names = {way: f"ring_{side}_{way}" for way in ("tx", "rx")}
    lane = _Hidden()
    lane.serdes = serdes
    lane.wrapper = Transceiver(serdes, domain, clock_hz=clock_hz, baud=BAUD)
    soc.submodules += ClockDomainsRenamer(names)(lane)
    clocks = [serdes.cd_tx.clk, serdes.cd_rx.clk]
    for name, clock in zip(names.values(), clocks, strict=True):
        soc.platform.add_period_constraint(clock, 1e9 * WORD_BITS / BAUD)
        soc.clocks[name] = BAUD / WORD_BITS
    core = [soc.core_crg.cd_core.clk] if domain == "core" else []
    soc.platform.add_false_path_constraints(soc.crg.cd_sys.clk, *core, *clocks)
    phy: Phy = lane.wrapper.phy
    return phy
