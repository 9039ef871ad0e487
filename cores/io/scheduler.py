"""The step scheduler: when steps start, what happens in them, and how long they took."""

from enum import IntEnum, auto

from litex.gen import LiteXModule
from litex.soc.interconnect import stream
from migen import Cat, If, Mux, Signal

from litespike.cores.base.contract import STEP_BITS
from litespike.cores.lib.logic import delay_line, delayed, one_hot, register, saturating_counter
from litespike.cores.memory.layout import Block
from litespike.cores.memory.window import Window

PERIOD_FRACTION = 16  # 1/128 ms is no whole number of clocks
PERIOD = Block("period", 32 + PERIOD_FRACTION)
OVERHEAD = 24  # clocks of a step that are the scheduler's own, with margin
NEVER = (1 << STEP_BITS) - 1


def budget(dt: float, clock_hz: float) -> float:
    """The clocks in a step of `dt` ms."""
    return round(dt * clock_hz / 1000, 6)


class Command(IntEnum):
    RUN = auto()
    RUN_UNTIL = auto()
    STOP = auto()
    RESET = auto()
    REALTIME = auto()
    RECORD_WAIT = auto()
    INPUT_HEAD = auto()
    INPUT_UNTIL = auto()
    CRC_START = auto()
    CRC_COUNT = auto()


COMMAND = [("command", 4), ("value", STEP_BITS)]


class Scheduler(LiteXModule):
    """Run steps up to a limit: one after the other, or one per period.

    A step takes its inputs, computes while spikes are exchanged, meets the barrier, then is
    probed. A late step is finished and counted, and those after it catch up.

    Interface (`sys` domain):
        commands: stream in. Each is shown on `value` and `given[command]` for one clock.
        opens, starts, probes, restores: out, pulses. The logic that they start holds `working`
                  from the second clock on.
        idle:     out, between steps, when the host may use the window.
        willing:  in; a free-running step waits for it. Real time never waits.
        held:     in; no step starts, in either mode.
        barrier:  in; a step waits for it once its spikes are out.
        step:     out, steps done. `stamp` is that of the spikes on their way.
        more:     out, further steps are to begin.
        running, done_commands, overruns, max_lag, cycles, max_cycles: out, counted from reset.
    """

    def __init__(self, window: Window) -> None:
        self.commands = stream.Endpoint(COMMAND)
        self.working, self.willing, self.barrier = Signal(), Signal(), Signal(reset=1)
        self.idle, self.running, self.realtime, self.held = (Signal() for _ in range(4))
        self.step, self.stamp, self.begun = (Signal(STEP_BITS) for _ in range(3))
        self.opens, self.starts, self.probes, self.restores = (Signal() for _ in range(4))
        self._finish, self._more, self._due = (Signal() for _ in range(3))
        self._resetting, self._restoring = Signal(), Signal()
        self.more = self._more
        self._startable = self._more & ~self.held & ~self._restoring

        self._add_commands()
        self._add_phases()
        self._add_clock(window.registers[PERIOD.name])
        self._add_cycle_counts()

    def _add_commands(self) -> None:
        commands, until = self.commands, Signal(STEP_BITS)
        self.value = register(STEP_BITS, "value")
        self.given = {command: Signal(name=command.name.lower()) for command in Command}
        # One at a time, with a pause in which the comparisons below settle.
        taken = delay_line(self, commands.ready, 4)
        self.done_commands = Signal(8)
        self.sync += [
            commands.ready.eq(commands.valid & (Cat(taken[:-1]) == 0) & ~self._resetting),
            *(self.given[c].eq(taken[0] & (commands.command == c)) for c in Command),
            If(taken[0], self.value.eq(commands.value)),
            If(taken[-1], self.done_commands.eq(self.done_commands + 1)),
        ]
        base, adds = register(STEP_BITS, "base"), delayed(self, self.given[Command.RUN], 1)
        self.sync += [
            self._more.eq(self.begun < until),
            If(self.given[Command.RUN], base.eq(Mux(self._more, until, self.begun))),
            If(adds, until.eq(base + self.value)),
            If(self.given[Command.RUN_UNTIL], until.eq(self.value)),
            If(self.given[Command.STOP] | self.given[Command.RESET], until.eq(0)),
            If(self.given[Command.REALTIME], self.realtime.eq(self.value[0])),
            If(self.restores, self._resetting.eq(0)),
            If(self.given[Command.RESET], self._resetting.eq(1)),
        ]

    def _add_phases(self) -> None:
        ready, working, go = Signal(), Signal(), Signal()
        pulses = self.opens | self.starts | self.probes | self.restores
        self.sync += [
            working.eq(self.working | pulses | delayed(self, pulses, 1)),
            ready.eq(self._startable & (self.realtime | self.willing)),
        ]
        self.comb += [
            go.eq(~self._resetting & ready & (self._due | ~self.realtime)),
            self.running.eq(~self.idle | self._more | self._resetting),
        ]
        taking, computing, probing, closing = (Signal() for _ in range(4))
        one_hot(
            self,
            [
                (self.idle, go, self.opens),
                (self.opens, 1, taking),
                (taking, ~working, self.starts),
                (self.starts, 1, computing),
                (computing, ~working & self.barrier, self.probes),
                (self.probes, 1, probing),
                (probing, ~working, self._finish),
                (self._finish, 1, self.idle),
                (self.idle, self._resetting, closing),  # for the host's last access
                (closing, 1, self.restores),
                (self.restores, 1, self._restoring),
                (self._restoring, ~working, self.idle),
            ],
        )
        self.sync += [
            If(self.opens, self.begun.eq(self.begun + 1)),
            If(self.starts, self.stamp.eq(self.begun)),
            If(self._finish, self.step.eq(self.begun)),
            If(self.restores, self.begun.eq(0), self.stamp.eq(0), self.step.eq(0)),
        ]

    def _add_clock(self, period: Signal) -> None:
        # `wait` is the clocks until the next step is due, less one, so its sign bit says "due".
        wait, ahead = Signal(STEP_BITS, reset=NEVER), register(STEP_BITS, "ahead")
        fraction = Signal(PERIOD_FRACTION + 1)
        at_rest = delayed(self, (self.idle | self._restoring) & ~self._startable, 1)
        self.comb += self._due.eq(wait[-1])
        self.sync += [
            If(self.opens, fraction.eq(fraction[:-1] + period[:PERIOD_FRACTION])),
            ahead.eq(period[PERIOD_FRACTION:] + Mux(fraction[-1], 0, NEVER)),
            wait.eq(wait + Mux(self.opens, ahead, NEVER)),
            If(~self.realtime | at_rest, wait.eq(NEVER)),
        ]
        late, lag, worse = Signal(), register(32, "lag"), Signal()
        self.max_lag = Signal(32)
        self.overruns = saturating_counter(self, late, self.restores)
        self.sync += [
            late.eq(self._finish & self.realtime & self._due),
            If(self._finish, lag.eq(Mux(wait[32:] == NEVER >> 32, 0 - wait[:32], (1 << 32) - 1))),
            worse.eq(late & (lag > self.max_lag)),
            If(worse, self.max_lag.eq(lag)),
            If(self.restores, self.max_lag.eq(0)),
        ]

    def _add_cycle_counts(self) -> None:
        spent, longer = register(32, "spent"), Signal()
        took, ended = register(32, "took"), delayed(self, self._finish, 1)
        self.cycles, self.max_cycles = Signal(56), Signal(32)
        self.sync += [
            # A step's clocks include the idle one in which it is launched.
            spent.eq(Mux(self.opens, 3, spent + 1)),
            If(self._finish, took.eq(spent)),
            longer.eq(ended & (took > self.max_cycles)),
            If(ended, self.cycles.eq(self.cycles + took)),
            If(longer, self.max_cycles.eq(took)),
            If(self.restores, self.cycles.eq(0), self.max_cycles.eq(0)),
        ]
