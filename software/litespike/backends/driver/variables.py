"""A board's variables by name, wherever its core keeps them."""

import numpy as np

from litespike.backends.driver.driver import Driver
from litespike.cores.base.contract import CLAMPED, FAULT
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.models import Ints
from litespike.cores.memory.layout import Block
from litespike.util.errors import BoardError


def read_variable(driver: Driver, circuit: Circuit, name: str, first: int, count: int) -> Ints:
    """The raw words of `count` neurons of one group, or synapses."""
    block = block_of(driver, circuit, name, first)
    if name in circuit.model_of(first).fields:
        return driver.read_window(block.address(first), count).astype(np.int64)
    entries = driver.manifest.design.core.synapse_entries(circuit)[first : first + count]
    words = driver.read_window(block.base, int(entries.max(initial=0)) + 1)
    return words[entries].astype(np.int64)


def read_clamped(driver: Driver) -> list[str]:
    """The core's `clamps` that have left their range since the last reset."""
    design = driver.manifest.design
    if not (block := design.layout.get(CLAMPED)):
        return []
    words = driver.read_window(block.base, block.words).tolist()
    return [name for at, name in enumerate(design.core.clamps) if words[at // 32] >> at % 32 & 1]


def check_fault(driver: Driver, circuit: Circuit) -> None:
    """If the core has given up a step, end the run, free the board and raise `BoardError`."""
    design = driver.manifest.design
    if FAULT in design.layout and driver.read_window(design.layout[FAULT].base, 1)[0]:
        driver.write("stop", 1)
        driver.write("record_wait", 0)
        driver.await_idle()
        raise BoardError(design.core.fault(circuit))


def block_of(driver: Driver, circuit: Circuit, name: str, neuron: int) -> Block:
    design = driver.manifest.design
    block = design.core.block_of(circuit.model_of(neuron), design.layout, name)
    assert block
    return block
