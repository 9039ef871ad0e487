"""A network's live inputs and outputs, in ids and steps."""

from collections.abc import Mapping

import numpy as np

from litespike.compiler import inputs
from litespike.compiler.rounding import Rounding
from litespike.cores.ir.circuit import Inputs
from litespike.cores.ir.loop import CHANNEL, ClosedLoop, Outlet, Way, whole
from litespike.network import Network
from litespike.network.parts import CURRENTS, PINS, UDP, Output

_WAYS = {PINS: Way.PIN, UDP: Way.SPIKE, CURRENTS: Way.CURRENT}


def compile_loop(network: Network, first_id: Mapping[str, int], rounding: Rounding) -> ClosedLoop:
    """Times that protect are rounded up: blanks, and the least time between pulses."""
    dt, parts, sync = network.dt, [np.zeros(0, CHANNEL)], 0
    for population in network.populations.values():
        if live := population.input:
            parts.append(part := np.zeros(population.size, CHANNEL))
            part["way"], part["channel"] = _WAYS[live.via], live.channels
            part["id"] = first_id[population.name] + np.arange(population.size)
            part["blank"] = whole(live.blank / dt)
    outlets = tuple(_outlet(x, first_id[x.source], dt, rounding) for x in network.outputs)
    if network.sync_period:
        sync = int(
            rounding.steps(network.sync_period, dt, f"{network.place}: sync_period", least=2)
        )
    return ClosedLoop(np.concatenate(parts), outlets, whole(network.host_timeout / dt), sync)


def resting_currents(loop: ClosedLoop) -> Inputs:
    """They change nothing, but a core is built to take currents only if some are timed."""
    ids = loop.of_way(Way.CURRENT)["id"][:1]
    return inputs.entries(0, ids, np.zeros_like(ids))


def _outlet(output: Output, first: int, dt: float, rounding: Rounding) -> Outlet:
    window = 0
    if output.window:
        window = int(rounding.steps(output.window, dt, f"{output.place}.burst.window", least=1))
    return Outlet(
        output.neurons + first,
        first,
        output.via == PINS,
        output.channel,
        output.pulse,
        output.max_rate,
        whole(1000 / output.max_rate / dt) if output.max_rate else 1,
        output.spikes,
        window,
    )
