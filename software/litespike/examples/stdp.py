"""The two-synapse experiment of the SNAVA paper, with the rule of Iglesias and Villa."""

_TOML = """\
# A neuron is made to fire every 40 ms. Input 0 fires 3.3 ms after it, so that synapse fades. Input
# 1 fires 3.3 ms before it, so that one grows. The run's folder has the result in weights/.

duration = 200

[populations.cell]
model = "iglesias_villa"
size = 1

[populations.inputs]
model = "spike_source"
size = 2

[populations.inputs.spikes]
time_ms = [13.3, 53.3, 93.3, 133.3, 46.7, 86.7, 126.7, 166.7]
neuron = [0, 0, 0, 0, 1, 1, 1, 1]

[[projections]]
name = "plastic"
from = "inputs"
to = "cell"
matrix = [[20], [20]]
synapse = { efficacy = 1 }  # mV for each unit of weight

[record]
traces = ["cell[0].v", "plastic[0].weight", "plastic[1].weight"]
"""
_KICK = """
[[stimuli]]
to = "cell"
start = {start}
stop = {stop}
current = 60
"""


def files() -> dict[str, bytes]:
    kicks = (_KICK.format(start=(100 * stop - 10) / 100, stop=stop) for stop in range(10, 200, 40))
    return {"network.toml": (_TOML + "".join(kicks)).encode()}
