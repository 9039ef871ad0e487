"""`litespike build`."""

from pathlib import Path
from typing import Any

import click

from litespike.cli import common
from litespike.cli.common import load_network
from litespike.util.command import PATH, Command, say
from litespike.util.errors import InputError
from litespike.util.progress import progress_bars


@click.command(cls=Command)
@common.target_options
@click.option(
    "--core", metavar="NAME", help="The spiking core; by default the network's, or the array."
)
@click.option(
    "--for", "path", type=PATH, metavar="NETWORK", help="Size the core for it, not for the device."
)
@click.option("--embed", is_flag=True, help="Start that network at power-on, with no host.")
@common.analyzer_option
@common.ring_options
@click.option("--out", type=PATH, metavar="DIR", help="By default, build/TARGET.")
@click.option("--no-route", is_flag=True, help="Stop after Verilog, constraints and firmware.")
@click.option("--nextpnr-seed", type=click.IntRange(1), default=1, help="For another placement.")
@click.option("--load", "then_load", is_flag=True, help="Load the bitstream.")
@click.option("--flash", is_flag=True, help="Write it to the board's flash.")
def build(
    core: str | None,
    path: Path | None,
    embed: bool,
    with_analyzer: bool,
    out: Path | None,
    no_route: bool,
    nextpnr_seed: int,
    then_load: bool,
    flash: bool,
    boards: int,
    ring: str | None,
    ring_baud: float | None,
    **keys: Any,
) -> None:
    """Build a bitstream for a board."""
    from litespike.backends.ring import timing
    from litespike.backends.ring.cabling import check_lanes
    from litespike.backends.ring.splitting import split
    from litespike.compiler import compile_network
    from litespike.cores.engine.directory import members_of
    from litespike.cores.engine.image import Image
    from litespike.cores.registry import DEFAULT_CORE
    from litespike.deploy.planning import wiring
    from litespike.runtime.session import tell
    from litespike.targets.common.extras import Extras
    from litespike.targets.common.lanes import lane_config_of
    from litespike.targets.flow import build as flow
    from litespike.targets.flow import load as loading
    from litespike.targets.sizing.ring import design_for_parts, with_ring
    from litespike.targets.target import core_clock_hz

    sizer = common.take_sizer(keys)
    if sizer is None:
        raise InputError("give --target NAME; `litespike targets` lists the boards")
    if no_route and (then_load or flash):
        raise InputError("--no-route leaves no bitstream to load")
    loading.check_flash(flash, sizer.target.zynq is not None)
    if then_load or flash:  # now, and not after half an hour of routing
        loading.loader_command(sizer.target.loader(sizer.options), flash)
    if embed and path is None:
        raise InputError("--embed needs the network: give --for NETWORK")
    image, lane_config, clock_hz = None, None, core_clock_hz(sizer.options)
    if ring or ring_baud is not None or boards > 1:
        if embed:
            raise InputError("a ring needs its host to start: leave out --embed")
        lane_config, boards = (
            lane_config_of(sizer.target, clock_hz, ring, ring_baud),
            max(boards, 2),
        )
        check_lanes(lane_config, boards)
    if path is None:
        design = sizer.for_device(core or DEFAULT_CORE)
        design = with_ring(design, boards, sizer) if lane_config else design
    else:
        compiled = compile_network(load_network(path, core=core))
        tell(compiled)
        if lane_config:
            parts = split(compiled.circuit, [1] * boards)
            design = design_for_parts(parts, sizer)
            links = timing.LinkTiming(lane_config, clock_hz, compiled.circuit.transmission)
            worst = timing.worst_cycles(links, parts, [design] * boards, [clock_hz] * boards)
        else:
            design = sizer.for_circuit(compiled.circuit)
            worst = design.worst_cycles(compiled.circuit)
        if embed:
            image = Image(compiled.circuit, members_of(compiled.network.populations))
            design = sizer.checked(image.with_room(design), f"{path}: with all its timed inputs")
        if worst > sizer.budget(compiled.circuit.dt):
            say("warning: if all neurons fire at once, steps will be late; see `litespike plan`")
    safe_hz = design.core.safe_hz
    if safe_hz and clock_hz > safe_hz and sizer.target.part(sizer.options).startswith("LFE5"):
        say(
            f"warning: this core may miss {clock_hz / 1e6:g} MHz on an ECP5; "
            f"it has met --core-clk-freq {safe_hz / 1e6:g}e6"
        )
    shape = f"{design.core.neurons:,} neurons"
    if path is None:
        shape += wiring(design.core.model, design.core.weight_bits)
    if lane_config:
        shape += f", on each of {boards} boards"
    say(f"{sizer.target.name} (default build: {sizer.target.verified}): {shape}")
    folder = out or Path("build", sizer.target.name)
    with progress_bars() as progress:
        info = flow.build(
            sizer.target,
            sizer.options,
            design,
            folder,
            extras=Extras(image, with_analyzer, lane_config),
            route=not no_route,
            seed=nextpnr_seed,
            progress=progress,
        )
    click.echo("\n".join([*flow.summary(info), f"Wrote {folder}"]))
    if then_load or flash:
        loading.load(folder, flash=flash)
