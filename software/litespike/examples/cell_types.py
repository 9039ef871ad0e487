"""The cortical cell types of Izhikevich (2003)."""

_CELLS = {
    "RS": ("regular spiking", 0.02, 0.2, -65, 8),
    "IB": ("intrinsically bursting", 0.02, 0.2, -55, 4),
    "CH": ("chattering", 0.02, 0.2, -50, 2),
    "FS": ("fast spiking", 0.1, 0.2, -65, 2),
    "LTS": ("low-threshold spiking", 0.02, 0.25, -65, 2),
}

_HEAD = """\
# Five cortical cell types from Izhikevich (2003), unconnected, under the same steady current.

duration = 1000  # ms
"""

_POPULATION = """
[populations.{}]  # {}
model = "izhikevich"
size = 1
a = {}
b = {}
c = {}
d = {}
current = 10
"""


def files() -> dict[str, bytes]:
    populations = "".join(_POPULATION.format(name, *cell) for name, cell in _CELLS.items())
    traces = ", ".join(f'"{name}[0].v"' for name in _CELLS)
    return {"network.toml": f"{_HEAD}{populations}\n[record]\ntraces = [{traces}]\n".encode()}
