"""The network file, read into checked, plain arrays. See docs/network-file.md."""

from litespike.network.draws import key_for
from litespike.network.network import Network
from litespike.network.overrides import parse_override
from litespike.network.parts import Population, Projection, Stimulus, Trace
from litespike.network.sections.selectors import parse_selector

__all__ = [
    "Network",
    "Population",
    "Projection",
    "Stimulus",
    "Trace",
    "key_for",
    "parse_override",
    "parse_selector",
]
