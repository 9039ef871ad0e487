"""A simulated culture on 60 electrodes and a network on a board, each driving the other."""

from importlib import resources

_NETWORK = """\
# A culture's 60 electrodes excite a small network, whose bursts stimulate the culture.
# `python experiment.py` runs both. To start them yourself, give `python culture.py` the address
# that `litespike run network.toml` prints, or a board's.
dt = 0.1
duration = 500
seed = 1
host_timeout = 500            # the stimulus ends if both the culture and the recorder fall silent

[populations.electrodes]
model = "spike_source"
size = 60
input = "udp"
blank = 5                     # a stimulus shows on every electrode, and is no spike

[populations.exc]
model = "izhikevich"
size = 60
current = { uniform = [2, 4.5] }

[populations.inh]
model = "izhikevich"
size = 15
a = 0.1
d = 2

[[projections]]
from = "electrodes"
to = "exc"
indegree = 6
weight = 5

[[projections]]
from = "exc"
to = "exc"
indegree = 10
weight = 3
delay = 1

[[projections]]
from = "exc"
to = "inh"
indegree = 10
weight = 4
delay = 1

[[projections]]
from = "inh"
to = "exc"
indegree = 5
weight = -4
delay = 1

[[outputs]]                   # the stimulus, at the culture's electrode 27
from = "exc"
via = "udp"
channel = 27
pulse = 0.2
max_rate = 10
burst = { spikes = 20, window = 10 }
"""


def files() -> dict[str, bytes]:
    here = resources.files(__name__)
    scripts = {name: (here / name).read_bytes() for name in ("culture.py", "experiment.py")}
    return {"network.toml": _NETWORK.encode(), **scripts}
