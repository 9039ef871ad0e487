"""The peripheral's registers, declared once for the gateware, the manifest and the documents."""

from dataclasses import dataclass

from litespike.cores.base.contract import STEP_BITS
from litespike.cores.closed_loop.ports import COUNTER_BITS, Ports
from litespike.cores.io.scheduler import Command
from litespike.cores.memory.layout import ADDRESS_BITS
from litespike.cores.ring.interface import SIDES
from litespike.cores.ring.node import TIMEOUT_BITS
from litespike.cores.ring.wire import KEY_BITS, NUMBER_BITS


@dataclass(frozen=True)
class Register:
    """A CSR. If it has a `command`, writing it sends that command to the scheduler."""

    name: str
    bits: int
    description: str
    command: Command | None = None
    writable: bool = False


# The order matters to a host that reads them in one burst: `busy` comes before the counters,
# `record_pending` before `record_head`, that before `step`, and `session` last.
REGISTERS = (
    Register("run", 32, "Write N to run N more steps.", Command.RUN),
    Register(
        "run_until", STEP_BITS, "Run until `step` is this. Safe to repeat.", Command.RUN_UNTIL
    ),
    Register("stop", 1, "Write 1 to stop after the present step.", Command.STOP),
    Register(
        "reset",
        1,
        "Write 1 to stop, restore the initial state, and clear the counters and the records.",
        Command.RESET,
    ),
    Register("realtime", 1, "1: a step starts every dt. 0: as soon as it can.", Command.REALTIME),
    Register(
        "record_wait",
        1,
        "1: a reader is attached, and free-running steps wait for it. 0: a full buffer drops.",
        Command.RECORD_WAIT,
    ),
    Register("input_head", 32, "Entries written to the input queue.", Command.INPUT_HEAD),
    Register(
        "input_until",
        STEP_BITS,
        "Steps before this have all their inputs in the queue. Free-running steps wait for it.",
        Command.INPUT_UNTIL,
    ),
    Register("crc_start", ADDRESS_BITS, "The first word of the window to sum.", Command.CRC_START),
    Register("crc_count", ADDRESS_BITS + 1, "Write N to sum N words.", Command.CRC_COUNT),
    Register("record_tail", 32, "Bytes read. The reader advances it to free them.", writable=True),
    Register("busy", 1, "Steps or a reset are still to be done."),
    Register("record_pending", 1, "Records are on their way to the buffer, or wait for room."),
    Register("record_head", 32, "Bytes recorded. Modulo `record_size`, an offset in the buffer."),
    Register("record_base", 32, "The bus address of the buffer, uncached."),
    Register("record_size", 32, "The buffer's size in bytes, a power of two."),
    Register("step", 32, "Steps done, low word. Reading it latches `step_high`."),
    Register("step_high", STEP_BITS - 32, "Steps done, high word."),
    Register("spikes", 32, "Spikes of neurons and sources, recorded or not. It wraps."),
    Register("overruns", 32, "Real-time steps that ended after the next was due."),
    Register("dropped", 32, "Spikes and probe values that found no room."),
    Register("saturations", 32, "Updates in which a neuron left a number format."),
    Register("late_inputs", 32, "Entries of the input queue that came after their step."),
    Register("lost_command", 1, "A command was written while 16 others waited, and was ignored."),
    Register("input_tail", 32, "Entries taken from the input queue."),
    Register("max_lag", 32, "The most clocks by which a step ended late."),
    Register("cycles", 56, "Clocks spent in steps. Read it while `busy` is 0."),
    Register("max_cycles", 32, "Clocks of the longest step."),
    Register("crc_busy", 1, "The sum is not ready."),
    Register("crc", 32, "The CRC-32 of the words summed, as zlib computes it."),
    Register("clocks", 32, "Clocks of the core since power-on. It wraps."),
    Register("bus_clocks", 32, "Clocks of the bus since power-on. It wraps."),
    Register("session", 32, "A host's mark on the run. Any reset clears it.", writable=True),
)

JOINED, LEADS = 1, 2  # bits of `ring_role`
#: The further registers of a design with a ring.
RING = (
    Register("ring_key", KEY_BITS, "The same on all boards, set before they join.", writable=True),
    Register(
        "ring_patience",
        TIMEOUT_BITS,
        "Unless 0, abort a step that stalls for longer, in units of 65,536 clocks.",
        writable=True,
    ),
    Register(
        "ring_role",
        2,
        "1: join the ring. 3: as its board 0. Writing `session` or `reset` makes it 0.",
        writable=True,
    ),
    Register("ring_number", NUMBER_BITS, "This board's place, counted from board 0."),
    Register("ring_boards", NUMBER_BITS, "The boards in the ring; 0 until they are numbered."),
    Register("ring_broken", 1, "A step was aborted. None starts until the board joins again."),
    Register("ring_resends", 24, "Times that it has sent items again, since power-on."),
    *(
        Register(f"ring_{side}_{name}", bits, f"The lane to the {side} board: {text}.")
        for side in SIDES
        for name, bits, text in (
            ("up", 1, "it is trained"),
            ("errors", 24, "damaged frames and words that came by it, since power-on"),
            ("outages", 24, "times that it went down, since power-on"),
        )
    ),
)

_LIVE = {
    "late_events": "Events that came after the step that they name, and acted later.",
    "merged_events": "Edges of an input pin beyond the most that it takes in one step.",
    "blanked_events": "Live spikes that were ignored after an output pulse.",
    "unknown_events": "Events for a channel that no neuron has, or with a current out of range.",
    "limited_pulses": "Times that an output's `max_rate` kept it from firing.",
    "withheld_pulses": "Pulses that a stop, the host's timeout or a pin's own clock held back.",
    "host_timeouts": "Times that the host was silent for too long.",
}
_STREAM = {
    "unsent_events": "Output events that found no room, or came during the host's timeout.",
    "unheard_events": "Output events for which there was no listener.",
    "bad_packets": "Packets that were malformed, too long, repeated or too far ahead.",
    "flood_packets": "Packets that found no room.",
    "missed_packets": "Sequence numbers that did not come in their turn.",
}
LIVE_COUNTERS = (*_LIVE, *_STREAM)


def of_ports(ports: Ports | None) -> tuple[Register, ...]:
    """The further registers of a design with live inputs or outputs."""
    if not ports:
        return ()
    counters = _LIVE | (_STREAM if ports.stream else {})
    return (
        Register("heartbeat", 8, "Write anything to show that the host is alive.", writable=True),
        *(Register(name, COUNTER_BITS, text) for name, text in counters.items()),
    )


#: The further registers of a buffer in a hard CPU's memory.
HOST_MEMORY = (
    Register(
        "record_permit",
        32,
        "Write `record_base` once that memory is reserved. Until then the buffer counts as full.",
        writable=True,
    ),
    Register("record_error", 1, "The memory refused a record. A reset clears it."),
)

#: LiteX's event manager puts these after them, where the SoC has interrupts.
EVENTS = tuple(Register(f"ev_{name}", 3, "") for name in ("status", "pending", "enable"))


def offsets(more: tuple[Register, ...] = ()) -> dict[str, tuple[int, int]]:
    """Each register's first word in the bank, and its number of words, high word first."""
    places, at = {}, 0
    for register in REGISTERS + more:
        words = -(-register.bits // 32)
        places[register.name] = (at, words)
        at += words
    return places
