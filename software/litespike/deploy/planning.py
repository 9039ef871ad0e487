"""Whether a network fits a board and keeps time there, before anything is built."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from litespike.backends.ring import timing
from litespike.backends.ring.cabling import check_lanes
from litespike.backends.ring.planning import describe_ring, plan_ring
from litespike.backends.ring.splitting import split
from litespike.backends.traffic import USUAL_RATE
from litespike.backends.virtual import VirtualOptions
from litespike.compiler import Compiled
from litespike.cores.engine.design import Design
from litespike.cores.io import scheduler
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Transmission
from litespike.cores.registry import MODELS
from litespike.deploy.datapaths import describe_models, plan_models
from litespike.deploy.link import describe_link, plan_link
from litespike.targets.sizing.ring import design_for_parts, heaviest, ring_sizer
from litespike.targets.sizing.sizer import LABELS, Sizer
from litespike.targets.target import core_clock_hz
from litespike.targets.virtual.spiking import CORE_HZ
from litespike.util.errors import FitError


def plan(
    compiled: Compiled,
    sizer: Sizer | None,
    virtual: Callable[[Circuit], Design] = Design.for_simulation,
    rate: float = USUAL_RATE,
) -> dict[str, Any]:
    """What `plan --json` prints. With no `sizer`, for the virtual board."""
    circuit, design, reason = compiled.circuit, None, None
    try:
        design = sizer.for_circuit(circuit) if sizer else virtual(circuit)
    except FitError as error:
        reason = str(error)
        if sizer:  # the nearest miss shows what is short
            with suppress(FitError):
                design = sizer.nearest(sizer.candidates(circuit))
    clock_hz = core_clock_hz(sizer.options) if sizer else CORE_HZ
    budget = scheduler.budget(circuit.dt, clock_hz)
    worst = design.worst_cycles(circuit) if design else None
    least = design.core.cycles(circuit).least if design else None
    mean = design.mean_cycles(circuit, rate) if design and design.core.event_driven else None
    result = {
        "target": sizer.target.name if sizer else "virtual",
        "fits": reason is None,
        "reason": reason,
        "realtime": reason is None and worst is not None and worst <= budget,
        "clock_hz": round(clock_hz),
        "cycles": {"least": least, "mean": mean and round(mean), "worst": worst, "budget": budget},
        "design": design.describe() if design else None,
        "models": plan_models(circuit, design.core if design else None),
        "max_rate_hz": design.highest_rate(circuit, budget) if design and not reason else None,
        "link": plan_link([circuit], compiled.network.duration, sizer, rate),
        "rounding": compiled.rounding.counts(),
        "resources": {},
        "largest": None,
    }
    if sizer and design:
        core, bits = design.core.name, design.core.weight_bits
        result |= {"verified": sizer.target.verified, "options": sizer.options.given()}
        result["resources"] = sizer.resources(design)
        if (most := sizer.largest(core, bits)) is not None:
            timely = sizer.largest(core, bits, circuit.dt)
            result["largest"] = {"weight_bits": bits, "neurons": most, "realtime_neurons": timely}
    return result


def plan_on_ring(compiled: Compiled, options: VirtualOptions, rate: float) -> dict[str, Any]:
    """`plan` for the board with the most to hold, with the ring's time added."""
    boards, lane_config = options.boards, options.lane_config()
    check_lanes(lane_config, boards)
    parts = split(compiled.circuit, [1] * boards)
    result = plan(
        replace(compiled, circuit=heaviest(parts)),
        options.board and ring_sizer(parts, options.board),
        lambda _: design_for_parts(parts, None),
    )
    result |= {"max_rate_hz": None, "largest": None, "ring": None}
    result["cycles"]["mean"] = None  # `ring` has it
    result["link"] = plan_link(parts, compiled.network.duration, options.board, rate)
    if result["fits"]:
        design, cycles = Design.from_description(result["design"]), result["cycles"]
        links = timing.LinkTiming(lane_config, options.clock_hz, compiled.circuit.transmission)
        result["ring"] = ring = plan_ring(links, parts, design, rate)
        cycles["least"] += round(ring["barrier_cycles"] / timing.MARGIN)
        cycles["worst"] = timing.worst_cycles(
            links, parts, [design] * boards, [options.clock_hz] * boards
        )
        result["realtime"] = cycles["worst"] <= cycles["budget"]
    return result


def wiring(model: str, weight_bits: int) -> str:
    """How that many neurons are connected, to follow their number."""
    if MODELS[model.partition("+")[0]].transmission is Transmission.POOLED:
        return " in pools"
    return f", all to all with {weight_bits}-bit weights"


def describe(plan: dict[str, Any]) -> list[str]:
    """A plan for people."""
    cycles, rounding = plan["cycles"], plan["rounding"]
    tried = f" (default build: {plan['verified']})" if "verified" in plan else ""
    lines = [f"target: {plan['target']}{tried}", f"fits: {'yes' if plan['fits'] else 'no'}"]
    if plan["design"]:
        shape = (f"{key} {value}" for key, value in plan["design"]["core"].items() if value)
        lines.append(f"core: {', '.join(shape)}")
    lines += describe_models(plan["models"])
    for name, x in plan["resources"].items():
        lines.append(f"{LABELS[name]}: about {x['used']:,} of {x['available']:,}")
    if "verified" in plan and not plan["resources"]:
        lines.append("resources: not known for this FPGA, so only a build can tell")
    if plan["fits"]:
        verdict = "yes" if plan["realtime"] else "not if all fire at once"
        if not plan["link"]["keeps_up"]:
            verdict = ("" if plan["realtime"] else f"{verdict}, and ") + (
                "only until the records fill the board's buffer"
            )
        if cycles["least"] > cycles["budget"]:
            verdict = "no"
        lines.append(
            f"real time: {verdict}; a step takes at most {cycles['worst']:,} of "
            f"{cycles['budget']:,.10g} cycles at {plan['clock_hz'] / 1e6:g} MHz"
        )
    if plan["fits"] and cycles["mean"]:
        lines.append(
            f"mean step with neurons at {plan['link']['rate_hz']:g} Hz: about {cycles['mean']:,} "
            f"cycles, {cycles['mean'] / cycles['budget']:.3g} of real time"
        )
    if plan["max_rate_hz"] and not plan["realtime"]:
        lines.append(f"highest mean rate in real time: about {plan['max_rate_hz']:g} Hz")
    lines += describe_link(plan["link"])
    if plan.get("ring"):
        lines += describe_ring(plan["ring"], cycles["budget"])
    changed = [
        f"{key.replace('_', ' ')} {value:{',' if isinstance(value, int) else '.3g'}}"
        for key, value in rounding.items()
        if value
    ]
    lines.append(f"rounding: {', '.join(changed) or 'none'}")
    # The largest all-to-all network says nothing about an event-driven core.
    if (largest := plan["largest"]) and plan["max_rate_hz"] is None:
        lines.append(
            f"largest network{wiring(plan['design']['core']['model'], largest['weight_bits'])}: "
            f"{largest['neurons']:,} neurons, or {largest['realtime_neurons']:,} in real time"
        )
    return lines
