"""LiteScope on a core."""

from litescope import LiteScopeAnalyzer
from litex.soc.integration.soc import SoC
from migen import Signal

from litespike.soc.peripheral.peripheral import Peripheral

DEPTH = 512


def add_analyzer(soc: SoC, snn: Peripheral, clock_domain: str, clock_hz: float) -> None:
    """Add `soc.analyzer`. Its `export_csv` writes what `litescope_cli --csv` reads."""
    scheduler, exchange = snn.engine.scheduler, snn.engine.exchange.source
    watched = {
        "snn_idle": scheduler.idle,
        "snn_starts": scheduler.starts,
        "snn_core_busy": snn.engine.core.busy,
        "snn_step_low": scheduler.step[:16],
        "snn_spike": exchange.valid & exchange.ready,
        "snn_spike_id": exchange.id[:16],
        "snn_record": snn.engine.records.valid & snn.engine.records.ready,
    }
    signals = [Signal(len(value), name_override=name) for name, value in watched.items()]
    clocked = getattr(soc.sync, clock_domain)
    clocked += [signal.eq(value) for signal, value in zip(signals, watched.values(), strict=True)]
    soc.analyzer = LiteScopeAnalyzer(
        signals, DEPTH, samplerate=clock_hz, clock_domain=clock_domain, csr_csv=None
    )
