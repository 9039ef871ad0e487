"""One lane's neurons in memory, and the requests that reach all lanes."""

from litex.gen import LiteXModule
from migen import Cat, If, Mux, Record, Replicate, Signal

from litespike.cores.ir.procedural import LANES, WEIGHT_BITS
from litespike.cores.lib.logic import any_of, delay_line, index_bits, log2, register
from litespike.cores.lib.ram import READ_LATENCY, WRITE_LATENCY, Ram
from litespike.cores.procedural.gateware.stages import Stages, Timed, split
from litespike.cores.procedural.shape import Shape

#: What a request does to a neuron. One that `restores` sets its word and empties the rest.
ACTIONS = ("adds", "sets_word", "sets_stimulus", "restores", "reads")
_LOADED = READ_LATENCY + 1
LOAD = 1 + _LOADED  # clocks from a request to the neuron's `word`, when its `value` is taken too
_BEHIND = range(1, _LOADED + 1 + WRITE_LATENCY)  # clocks by which a sum may miss a later read


def request_layout(shape: Shape) -> list[tuple[str, int]]:
    value = max(WEIGHT_BITS, shape.word.get("stimulus", 0))
    return [("valid", 1), ("position", shape.id_bits), ("value", value), *((x, 1) for x in ACTIONS)]


class Bank(LiteXModule):
    """Reads a neuron a clock, and changes it. Weights may follow each other onto one neuron.

    Any other change needs `LOAD` + 2 clocks between the requests to a neuron.

    Interface (`sys` domain):
        hit, target:     in, add a beat's `weight` to that neuron.
        chosen, address: in, a request with these `actions`, and never in a clock with a `hit`.
        weight, value:   in, `LOAD` - 1 clocks later.
        word, reading:   out, `LOAD` clocks later.
        returns, returned_to, returned: in, write a whole neuron, while no change is under way.
        overflow:        out, pulse: a sum has wrapped.
    """

    def __init__(self, shape: Shape) -> None:
        bits, width = index_bits(shape.depth), sum(shape.word.values())
        self.hit, self.chosen, self.returns, self.overflow = (Signal() for _ in range(4))
        self.target, self.address, self.returned_to = (Signal(bits) for _ in range(3))
        self.actions = {name: Signal(name=name) for name in ACTIONS}
        self.weight, self.value = Signal(WEIGHT_BITS), Signal(dict(request_layout(shape))["value"])
        self.word, self.returned = register(width, "word"), Signal(width)
        self.ram = ram = Ram("neurons", width, shape.pieces)
        self._pieces = shape.pieces

        asked, address, beat = Signal(), register(bits, "address"), Signal()
        actions = {name: Signal(name=name) for name in ACTIONS}
        self.sync += [
            asked.eq(self.hit | self.chosen),
            beat.eq(self.hit),
            *(x.eq(self.chosen & self.actions[name]) for name, x in actions.items()),
            If(self.hit, actions["adds"].eq(1)),
            address.eq(Mux(self.hit, self.target, self.address)),
        ]
        valid = delay_line(self, asked, _BEHIND[-1] + 1)
        addresses = delay_line(self, address, _BEHIND[-1] + 1, valid)
        adds = delay_line(self, actions["adds"], _BEHIND[-1] + 1)
        now = {
            name: delay_line(self, x, _LOADED)[-1] for name, x in actions.items() if name != "adds"
        }
        self.reading = now["reads"]
        pieces = ram.read([asked & x for x in self._piece(address)], address)

        # The latest sum for this neuron that the memory could not yet give, else the memory's word.
        same, nearest, source = (
            register(len(_BEHIND)),
            register(len(_BEHIND)),
            register(len(pieces)),
        )
        stored = register(len(pieces))
        self.sync += [
            If(
                valid[1],
                same.eq(Cat(adds[1 + n] & (addresses[1 + n] == addresses[1]) for n in _BEHIND)),
            ),
            If(
                valid[2],
                nearest.eq(
                    Cat(
                        same[n] & (Cat(0, *same[:n]) == 0) if n else same[0]
                        for n in range(len(same))
                    )
                ),
                source.eq(Cat(self._piece(addresses[2]))),
                stored.eq(Cat(x & (same == 0) for x in self._piece(addresses[2]))),
            ),
        ]
        new, old = register(width, "new"), split(self.word, shape.word)
        fields = split(new, shape.word)
        sums = delay_line(self, fields["isyn"], len(_BEHIND) - 2)
        loaded = [split(piece, shape.word) for piece in pieces]
        amount, follows = register(len(self.value), "amount"), register(1, "follows")
        self.sync += If(
            valid[_LOADED - 1],
            *(
                old[name].eq(_one_of(source, [x[name] for x in loaded]))
                for name in old
                if name != "isyn"
            ),
            old["isyn"].eq(
                _one_of(Cat(stored, nearest[1:]), [*(x["isyn"] for x in loaded), *sums])
            ),
            amount.eq(self.value),
            If(delay_line(self, beat, _LOADED - 1)[-1], amount[:WEIGHT_BITS].eq(self.weight)),
            follows.eq(nearest[0]),
        )

        before, sign = Signal(len(old["isyn"])), amount[WEIGHT_BITS - 1]
        self.comb += before.eq(Mux(follows, fields["isyn"], old["isyn"]))
        writes, alike, was = Signal(len(pieces)), register(1, "alike"), register(1, "was")
        changes = any_of([adds[_LOADED], *(now[x] for x in now if x != "reads")])
        sets = {"word": now["sets_word"] | now["restores"], "stimulus": now["sets_stimulus"]}
        self.sync += [
            If(
                valid[_LOADED],
                new.eq(self.word),
                If(adds[_LOADED], fields["isyn"].eq(before + Cat(amount[:WEIGHT_BITS], sign))),
                If(now["restores"], new.eq(0)),
                *(If(on, fields[name].eq(amount)) for name, on in sets.items() if name in fields),
                alike.eq(before[-1] == sign),
                was.eq(sign),
            ),
            writes.eq(Cat(changes & x for x in self._piece(addresses[_LOADED]))),
            self.overflow.eq(adds[_LOADED + 1] & alike & (fields["isyn"][-1] != was)),
        ]
        ram.write(list(writes), addresses[_LOADED + 1], new)
        ram.write(
            [self.returns & x for x in self._piece(self.returned_to)],
            self.returned_to,
            self.returned,
        )

    def _piece(self, address: Signal) -> list[Signal]:
        """Whether it lies in each of the memories."""
        if len(self._pieces) == 1:
            return [1]
        firsts = [sum(self._pieces[:n]) for n in range(len(self._pieces))]
        return [
            address[log2(depth) :] == first // depth
            for first, depth in zip(firsts, self._pieces, strict=True)
        ]


def _one_of(chosen: Signal, values: list[Signal]) -> Signal:
    return any_of(Replicate(chosen[n], len(x)) & x for n, x in enumerate(values))


class Requests(LiteXModule):
    """Passes requests along the lanes of each group, one lane a clock.

    Interface (`sys` domain):
        senders: argument, requests of which one at most is valid in a clock.
        row:     argument, a request of that address in every bank, if `updates` is high.
        answer:  out, the word of a request that `reads`, `latency` clocks after it; else 0.
    """

    LEAD = 2  # clocks from a request to the first lane

    def __init__(
        self, shape: Shape, banks: list[Bank], senders: list[Record], updates: Signal, row: Signal
    ) -> None:
        request, everyone, entering = (
            Record(request_layout(shape), reset_less=True),
            Signal(),
            Signal(),
        )
        low = log2(shape.lanes)
        self.sync += [
            request.raw_bits().eq(senders[0].raw_bits()),
            *(If(x.valid, request.raw_bits().eq(x.raw_bits())) for x in senders[1:]),
            If(
                updates,
                request.position[low:].eq(row),
                *(getattr(request, x).eq(0) for x in ACTIONS),
            ),
            everyone.eq(updates),
            entering.eq(any_of([updates, *(x.valid for x in senders)])),
        ]
        self.stages = stages = Stages(entering)
        given = {name: Timed(getattr(request, name)) for name in ("value", *ACTIONS)}
        lane, address, all_ = (
            Timed(request.position[:low]),
            Timed(request.position[low:]),
            Timed(everyone),
        )
        answers = [Timed(0)] * (shape.lanes // LANES)
        for number, bank in enumerate(banks):
            group, stage = number // LANES, self.LEAD - 1 + number % LANES
            chosen = stages.at(all_, stage - 1) | (stages.at(lane, stage - 1) == number)
            self.sync += bank.chosen.eq(stages.valid(stage - 1) & chosen)
            self.comb += [
                bank.address.eq(stages.at(address, stage)),
                bank.value.eq(stages.at(given["value"], stage + LOAD - 1)),
                *(x.eq(stages.at(given[name], stage)) for name, x in bank.actions.items()),
            ]
            word = answers[group].signal | (bank.word & Replicate(bank.reading, len(bank.word)))
            answers[group] = stages.step(word, stage + LOAD, len(bank.word))
        answer = stages.step(any_of(x.signal for x in answers), answers[0].stage)
        self.answer, self.latency = answer.signal, answer.stage + 1
        stages.valid(answer.stage + 2)  # until the last lane has written
