"""Networks to start from. Each has a module whose `files()` gives its folder's content."""

import importlib
import os
from pathlib import Path

from litespike.util.errors import InputError, suggest

__all__ = ["EXAMPLES", "write_example"]

EXAMPLES: dict[str, str] = {
    "cortex": "1,024 Izhikevich neurons, excitatory and inhibitory, connected all to all",
    "cell-types": "five kinds of cortical neuron under a steady current, with voltage traces",
    "izhikevich-2003": "the 1,000 noisy neurons of Izhikevich's paper, in his steps of 1 ms",
    "balanced": "4,000 leaky integrate-and-fire neurons in balance, after Vogels and Abbott",
    "coba": "the same with conductances: the benchmark network of Vogels and Abbott",
    "brunel": "Brunel's 12,500 neurons with 15.6 million synapses, under Poisson drive",
    "microcircuit": "the cortical microcircuit: 77,169 neurons, 299 million procedural synapses",
    "large": "16,384 Izhikevich neurons with 16 million synapses, which a board keeps in DRAM",
    "associative-memory": "256 DSSN neurons that recall a stored picture from a noisy cue",
    "excitability": "the f-I curves of Class I and Class II DSSN neurons",
    "mini-column": "60 excitatory and 15 inhibitory Hodgkin-Huxley neurons that make a rhythm",
    "competition": "two Hodgkin-Huxley mini-columns, of which the stronger silences the other",
    "synfire": "a packet of spikes that sharpens along a chain, from a program for the SIMD array",
    "stdp": "two synapses that learn from spike timing: one grows and the other fades",
    "float-izhikevich": "10 Izhikevich neurons in float32, from a program for the SIMD array",
    "closed-loop": "a simulated 60-electrode culture and a board, each of which drives the other",
}


def write_example(name: str, directory: str | os.PathLike[str]) -> Path:
    """Write an example's files and return its network.toml. Edited files are never replaced."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; {suggest(name, EXAMPLES)}")
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    folder = Path(directory)
    files = {folder / file: content for file, content in module.files().items()}
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path}: exists and differs; remove it or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            if not path.exists():
                path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return folder / "network.toml"
