"""Memory with one read and one write port, registered on both sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from litex.gen import LiteXModule
from migen import READ_FIRST, Cat, If, Memory, Module, Signal

from litespike.cores.lib.logic import any_of, delay_line, index_bits, register

READ_LATENCY = 3
WRITE_LATENCY = 1  # a read issued this many clocks after a write sees the new value


def add_memory(
    module: Module, name: str, width: int, depth: int, in_luts: bool, init: list[int] | None = None
) -> tuple[Any, Any]:
    """Returns its write port and its read port."""
    memory = Memory(width, depth, init, name=name)
    memory.attr = {("no_rw_check", 1)}  # or Yosys adds a bypass after the slow output
    if in_luts:
        memory.attr.add(("ram_style", "distributed"))
    writer = memory.get_port(write_capable=True, mode=READ_FIRST, has_re=True)
    reader = memory.get_port(mode=READ_FIRST, has_re=True)
    module.specials += memory, writer, reader
    module.comb += writer.re.eq(0)
    return writer, reader


@dataclass
class _Request:
    enables: Sequence[Any]
    addresses: Sequence[Any]
    data: Sequence[Any] = ()


class Ram(LiteXModule):
    """`banks` memories of `depth` words. A second port of either kind would double the block RAM.

    Several users may `read` or `write`, but never in the same clock, and nobody may read an
    address in the clock that writes it. Enables, addresses and data are either one for all
    banks or a list with one for each. A list of depths makes a bank of each.

    Interface (`sys` domain):
        data: out, a word per bank, `READ_LATENCY` clocks after a read. It holds until the next.
    """

    def __init__(
        self,
        name: str,
        width: int,
        depth: int | list[int],
        banks: int = 1,
        *,
        in_luts: bool = False,
    ) -> None:
        depths = [depth] * banks if isinstance(depth, int) else depth
        self._name, self._width, self._depths = name, width, [max(x, 2) for x in depths]
        self._in_luts = in_luts
        self.data = [register(width, f"{name}_data") for _ in depths]
        self.initial: dict[int, int] = {}  # by entry, which is `row * banks + bank`
        self._reads: list[_Request] = []
        self._writes: list[_Request] = []

    def read(self, enable: Any, address: Any) -> list[Signal]:
        self._reads.append(_Request(_listed(enable), _listed(address)))
        return self.data

    def write(self, enable: Any, address: Any, data: Any) -> None:
        self._writes.append(_Request(_listed(enable), _listed(address), _listed(data)))

    def do_finalize(self) -> None:
        address_bits = index_bits(max(self._depths))
        reading = [delay_line(self, enable, 1) for enable in self._enables(self._reads)]
        read_at = self._chosen(self._reads, "addresses", address_bits)
        writing = self._enables(self._writes)
        write_at = self._chosen(self._writes, "addresses", address_bits)
        written = self._chosen(self._writes, "data", self._width)
        for bank, (data, depth) in enumerate(zip(self.data, self._depths, strict=True)):
            entries = range(bank, depth * len(self.data), len(self.data))
            init = [self.initial.get(entry, 0) for entry in entries] if self.initial else None
            writer, reader = add_memory(self, self._name, self._width, depth, self._in_luts, init)
            self.comb += [
                writer.we.eq(_of(writing, bank)),
                writer.adr.eq(_of(write_at, bank)),
                writer.dat_w.eq(_of(written, bank)),
                reader.re.eq(_of(reading, bank)[0]),
                reader.adr.eq(_of(read_at, bank)),
            ]
            self.sync += If(_of(reading, bank)[1], data.eq(reader.dat_r))

    def _enables(self, requests: list[_Request]) -> list[Signal]:
        enables = [register(1, "enable") for _ in range(max(len(r.enables) for r in requests))]
        for bank, enable in enumerate(enables):
            self.sync += enable.eq(any_of(_of(r.enables, bank) for r in requests))
        return enables

    def _chosen(self, requests: list[_Request], part: str, bits: int) -> list[Signal]:
        """Registers for an address or for data, shared among the banks where that is possible."""
        count = max(len(getattr(r, part)) for r in requests)
        if part == "addresses":  # one register cannot drive every block of a large memory in time
            count = max(count, *(len(r.enables) for r in requests))
        held = [register(bits, part) for _ in range(count)]
        for request in requests:
            loads = [
                signal.eq(_of(getattr(request, part), bank)) for bank, signal in enumerate(held)
            ]
            if len(request.enables) == count > 1:
                self.sync += [If(on, load) for on, load in zip(request.enables, loads, strict=True)]
            else:
                self.sync += If(Cat(request.enables) != 0, *loads)
        return held


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list) else [value]


def _of(values: Sequence[Any], bank: int) -> Any:
    """The value for one bank. A list with fewer values than banks is repeated."""
    return values[bank % len(values)]
