"""Putting a core into a LiteX SoC."""

import struct
from dataclasses import asdict, replace
from typing import Any

from litex.soc.integration.soc import SoC, SoCRegion
from litex.soc.interconnect import wishbone
from migen import Memory

from litespike.compiler import compile_network
from litespike.cores.closed_loop import packets
from litespike.cores.closed_loop.ports import Ports
from litespike.cores.engine import directory
from litespike.cores.engine.design import Design
from litespike.cores.engine.image import Image
from litespike.cores.lib.logic import power_of_two
from litespike.cores.memory.layout import Segment, window_words
from litespike.cores.memory.lines import LINE_BITS, DramSpeed
from litespike.cores.registry import CORES, DEFAULT_CORE
from litespike.network import Network
from litespike.soc import manifest, registers, zynq
from litespike.soc.boot import BootStatus
from litespike.soc.bridges.etherbone import EtherboneBridge
from litespike.soc.description import bank_address, describe_soc
from litespike.soc.peripheral.buffer import AxiStorage, BlockStorage, DramStorage, Storage
from litespike.soc.peripheral.dram import DramLines
from litespike.soc.peripheral.peripheral import Peripheral
from litespike.soc.ring import RingLanes
from litespike.util.errors import FitError, InputError, suggest

_DEFAULT_NEURONS = 128
_BLOCK_BUFFER = 16 << 10
_SMALLEST_BUFFER = 1 << 10
_USUAL_EVENTS = 512


def add_litespike(
    soc: SoC,
    name: str = "snn",
    *,
    network: Network | None = None,
    core: str | None = None,
    neurons: int | None = None,
    embed: bool = False,
    clock_domain: str = "sys",
    clk_freq: float | None = None,
    buffer: SoCRegion | int = _BLOCK_BUFFER,
    pins: Any = None,
    stream: Any = None,
    **parameters: Any,
) -> Peripheral:
    """Add a spiking core to `soc`, whose CPU, BIOS and UART are left alone, and return it.

    The core is sized for `network`, or for `neurons` connected all to all. `parameters` are the
    core's own, such as the array's `units`, `lanes` and `weight_bits`. `clk_freq` is that of
    `clock_domain`, which must be reset together with `sys`. `buffer` holds the records: a region
    of DRAM or of a Zynq-7000's DDR, the only part of it that is touched, or a number of bytes of
    block RAM. With `embed`, the bitstream holds `network` and runs it in real time from power-on.

    `pins` has the TTL pins as `inputs`, `outputs` and `sync`, or some of them. `stream` is a
    32-bit LiteEth UDP port in `sys`, for the event stream.
    """
    if core is not None and core not in CORES:
        raise InputError(f"there is no core {core!r}; {suggest(core, CORES)}")
    if embed and network is None:
        raise InputError("add_litespike: embed=True needs the network to embed")
    circuit = None if network is None else compile_network(network).circuit
    try:
        if circuit is None:
            size = _DEFAULT_NEURONS if neurons is None else neurons
            design = Design.around(CORES[core or DEFAULT_CORE].for_neurons(size, **parameters))
        else:
            given = parameters if neurons is None else parameters | {"neurons": neurons}
            design = Design.for_circuit(circuit, **given)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"add_litespike: {error}") from None
    design = _with_ports(design, pins, stream)
    if circuit:
        design.check(circuit)
    image = None
    if embed and network and circuit:
        image = Image(circuit, directory.members_of(network.populations))
        design = image.with_room(design)
    return add_design(
        soc,
        design,
        name,
        clock_domain=clock_domain,
        clk_freq=clk_freq,
        buffer=buffer,
        image=image,
        pins=pins,
        stream=stream,
    )


def _with_ports(design: Design, pins: Any, stream: Any) -> Design:
    """`design` with the given pins and stream, which must cover what the network needs."""
    if pins is None and stream is None and not design.ports:
        return design
    needs = design.ports or Ports()
    inputs, outputs, sync = (len(getattr(pins, x, ())) for x in ("inputs", "outputs", "sync"))
    if pins is not None and not (inputs or outputs or sync):
        raise InputError("add_litespike: pins must have `inputs`, `outputs` or `sync`")
    for needed, given, name in (
        (needs.pins_in, inputs, "inputs"),
        (needs.pins_out, outputs, "outputs"),
    ):
        if needed > given:
            raise InputError(
                f"add_litespike: the network needs {needed} of pins.{name}, and there are {given}"
            )
    try:
        ports = replace(
            needs,
            stream=needs.stream or _USUAL_EVENTS * (stream is not None),
            pins_in=inputs,
            pins_out=outputs,
            sync=bool(sync),
            outputs=max(needs.outputs, outputs),
        )
    except ValueError as error:
        raise InputError(f"add_litespike: {error}") from None
    return replace(design, ports=ports)


def add_design(
    soc: SoC,
    design: Design,
    name: str = "snn",
    *,
    clock_domain: str = "sys",
    clk_freq: float | None = None,
    buffer: SoCRegion | int | None = None,
    image: Image | None = None,
    lanes: RingLanes | None = None,
    pins: Any = None,
    stream: Any = None,
) -> Peripheral:
    """`add_litespike` for a finished design.

    `buffer` defaults to the upper half of any DRAM, or else to the SoC's `record_region`.
    An `image` is embedded, and `design` must then come from its `with_room`. A design
    with a `ring` needs its `lanes`, and one with `ports` their `pins` and `stream`.
    """
    if hasattr(soc, name):
        raise InputError(f"the SoC has a {name!r} already; give this core another name")
    if (soc.csr.data_width, soc.csr.ordering) != (32, "big"):
        raise InputError("LiteSpike needs LiteX's default CSR bus: 32 bits wide, ordering 'big'")
    if clk_freq is None and clock_domain != "sys":
        raise InputError(f"give clk_freq, the frequency of the clock domain {clock_domain!r}")
    owns_dram = buffer is None and hasattr(soc, "sdram")
    clock_hz, lines = round(clk_freq or soc.sys_clk_freq), None
    if design.core.dram_bytes:
        if image:
            raise InputError(f"{image.circuit.place}: synapses in DRAM cannot be embedded")
        region = soc.bus.regions["main_ram"] if owns_dram else buffer
        design, lines, buffer = _share_dram(soc, design, region, clock_hz)
        soc.add_constant(f"{name}_synapses_in_dram")
    elif owns_dram:
        buffer = _upper_half(soc.bus.regions["main_ram"])
    elif buffer is None:
        buffer = getattr(soc, "record_region", _BLOCK_BUFFER)

    storage = _storage(soc, buffer)
    if design.elastic and storage.size < 2 * design.step_bytes():
        raise InputError(
            f"this core needs {2 * design.step_bytes():,} bytes for its records, and the buffer "
            f"leaves them {storage.size:,}"
        )
    peripheral = Peripheral(design, storage, clock_domain, lines, lanes.phys if lanes else ())
    if design.ports:
        _connect_ports(soc, peripheral, design.ports, pins, stream)
    soc.add_module(name, peripheral)
    _reserve(soc, f"{name}_manifest", manifest.room_for(design), "r")
    names = _reserve(soc, f"{name}_directory", directory.SIZE, "rw")
    window = _reserve(soc, f"{name}_window", 4 * window_words(design.layout), "rw")
    if isinstance(storage, AxiStorage):
        records = storage.origin
    else:
        records = _reserve(soc, f"{name}_records", storage.size, "r")
    peripheral.comb += peripheral.record_base.status.eq(records)

    bank = bank_address(soc, name)
    offsets = registers.offsets(peripheral.further)
    if soc.irq.enabled:
        peripheral.add_events()
        soc.irq.add(name, use_loc_if_exists=True)
        offsets = registers.offsets(peripheral.further + registers.EVENTS)
    if image:
        _embed(soc, peripheral, image, clock_hz)
    listed = image.directory(design) if image else directory.encode(design)
    peripheral.directory = wishbone.SRAM(directory.SIZE, init=listed.tolist())
    content = manifest.Manifest(
        design,
        clock_hz=clock_hz,
        directory=names,
        window=window,
        registers={key: (bank + 4 * at, n) for key, (at, n) in offsets.items()},
        boot_status=bank_address(soc, "boot") if hasattr(soc, "boot") else None,
        soc=describe_soc(soc, owns_dram=owns_dram)
        | zynq.describe_storage(soc, storage)
        | ({"ring": asdict(lanes.lane_config)} if lanes else {}),
    ).encode()
    words = [word for (word,) in struct.iter_unpack("<I", content)]
    memory = Memory(32, power_of_two(len(words)), init=words, name=f"{name}_manifest")
    if len(content) > (room := soc.bus.regions[f"{name}_manifest"].size):
        raise FitError(
            f"the core's manifest takes {len(content):,} bytes, and has room for {room:,}; use "
            "fewer neuron models, or fewer constants"
        )
    peripheral.manifest = wishbone.SRAM(memory, read_only=True)
    for part, bus in (
        ("manifest", peripheral.manifest.bus),
        ("directory", peripheral.directory.bus),
        ("window", peripheral.bus),
        ("records", storage.bus),
    ):
        if f"{name}_{part}" in soc.bus.regions:
            soc.bus.add_slave(f"{name}_{part}", bus)
    return peripheral


def _connect_ports(soc: SoC, peripheral: Peripheral, ports: Ports, pins: Any, stream: Any) -> None:
    live = peripheral.engine.live
    if ports.stream:
        if stream is None and not isinstance(getattr(soc, "etherbone", None), EtherboneBridge):
            raise InputError(
                f"the network needs the event stream: give stream=udp.crossbar.get_port("
                f"{packets.PORT}, dw=32), from the SoC's LiteEth stack"
            )
        if stream is None:
            stream = soc.etherbone.stack.udp.crossbar.get_port(packets.PORT, dw=32)
        if len(stream.source.data) != 32:
            raise InputError("the event stream needs a UDP port with dw=32")
        peripheral.add_stream(stream, soc.sys_clk_freq)
    if ports.pins_in:
        soc.comb += live.pins_in.eq(pins.inputs)
    if ports.pins_out:
        soc.comb += pins.outputs.eq(live.pins_out)
    if ports.sync:
        soc.comb += pins.sync.eq(live.sync_pin)


def _embed(soc: SoC, peripheral: Peripheral, image: Image, clock_hz: int) -> None:
    design = peripheral.design
    queue = Segment("inputs", design.layout["inputs"].base, image.inputs(design))
    peripheral.engine.window.preload([*image.segments(design, clock_hz), queue])
    peripheral.start_alone(len(image.circuit.inputs))
    if hasattr(soc, "boot"):  # records must not go to DRAM before it works
        soc.comb += peripheral.may_start.eq(soc.boot.status.storage != int(BootStatus.BOOTING))


def _share_dram(
    soc: SoC, design: Design, region: SoCRegion | int | None, clock_hz: int
) -> tuple[Design, DramLines, SoCRegion]:
    """The lower half of a region for the core's synapses, and the upper for its records."""
    port = soc.sdram.crossbar.controller.data_width if hasattr(soc, "sdram") else 0
    needed = design.core.dram_bytes * max(port // LINE_BITS, 1)
    if not isinstance(region, SoCRegion) or region.size < 2 * needed:
        raise InputError(
            f"the synapses take {needed:,} bytes of DRAM, so the buffer must be a region of DRAM "
            "of at least twice that"
        )
    offset, settings = _offset_in_dram(soc, region), soc.sdram.controller.settings
    phy, ratio = settings.phy, clock_hz / soc.sys_clk_freq
    speed = DramSpeed.of(phy.memtype, phy.databits, phy.nphases, settings.timing, ratio)
    lines = DramLines(soc.sdram.crossbar, offset)
    return replace(design, core=design.core.with_dram_speed(speed)), lines, _upper_half(region)


def _upper_half(memory: SoCRegion) -> SoCRegion:
    size = min(memory.size // 2, 1 << 28)
    return SoCRegion(origin=memory.origin + memory.size - size, size=size)


def _storage(soc: SoC, buffer: SoCRegion | int) -> Storage:
    size = buffer if isinstance(buffer, int) else buffer.size
    if size < _SMALLEST_BUFFER or size != power_of_two(size):
        raise InputError(f"the buffer's size must be a power of two, at least 1024, got {size}")
    if isinstance(buffer, int):
        return BlockStorage(size)
    processor = zynq.processor_of(soc)
    if getattr(processor, "name", "") == "zynq7000" and not hasattr(soc, "sdram"):
        return zynq.ddr_storage(processor, buffer)
    offset = _offset_in_dram(soc, buffer)
    return DramStorage(soc.sdram.crossbar, offset, size)


def _offset_in_dram(soc: SoC, buffer: SoCRegion) -> int:
    if not hasattr(soc, "sdram"):
        raise InputError("a buffer region needs DRAM: call add_sdram before add_litespike")
    memory = soc.bus.regions["main_ram"]
    if (
        buffer.origin is None
        or buffer.origin % 256
        or not soc.bus.check_region_is_in(buffer, memory)
    ):
        raise InputError(
            f"the buffer must start at a multiple of 256 and lie in main_ram, which is "
            f"{memory.size:#x} bytes at {memory.origin:#x}"
        )
    return int(buffer.origin - memory.origin)


def _reserve(soc: SoC, name: str, size: int, mode: str) -> int:
    """Add an uncached region, where `mem_map` says or else from our usual address up.

    Beside a Zynq's ARM, the region must lie in its window, and goes there.

    LiteX's own allocator would take addresses that `mem_map` keeps for later, such as the CSRs'.
    """
    cpu = getattr(zynq.processor_of(soc), "name", "")
    first, room = zynq.WINDOWS.get(cpu, (manifest.ADDRESS, 0))
    origin = soc.mem_map.get(name)
    if origin is None:
        taken = [(region.origin, region.size_pow2) for region in soc.bus.regions.values()]
        taken += [(start, 1) for start in soc.mem_map.values()]
        taken += [(soc.mem_map["csr"], 4 << soc.csr.address_width)]
        origin = -(-first // size) * size
        while ends := [at + n for at, n in taken if at < origin + size and origin < at + n]:
            origin = -(-max(ends) // size) * size
    if room and not first <= origin <= first + room - size:
        raise InputError(
            f"{name} would lie at {origin:#x}, and the ARM of a {cpu} reaches the FPGA from "
            f"{first:#x} to {first + room - 1:#x}; give it {size:#x} bytes there in the mem_map"
        )
    region = SoCRegion(origin=origin, size=size, mode=mode, cached=False)
    if not soc.bus.check_region_is_io(region):
        raise InputError(f"found no uncached addresses for {name}; give it some in the mem_map")
    soc.bus.add_region(name, region)
    return int(origin)
