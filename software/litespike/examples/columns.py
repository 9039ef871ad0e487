"""What the mini-column examples share: their text, and the script that gives pool rates."""

from importlib import resources

_COLUMN = """
[populations.exc{name}]
model = "hodgkin_huxley"
size = {exc}
current = {{ normal = [{drive}, 0.02] }}  # the paper's noise: a fixed offset for each neuron
v = {{ uniform = [-70, -60] }}

[populations.inh{name}]
model = "hodgkin_huxley"
size = {inh}
transmitter = "gaba"
current = {{ normal = [0.7, 0.02] }}
v = {{ uniform = [-70, -60] }}
"""


def column(name: str, drive: float, recurrent: float, exc: int = 60, inh: int = 15) -> str:
    """The pools `exc<name>` and `inh<name>`, and the couplings among them."""
    e, i = f"exc{name}", f"inh{name}"
    couplings = [(e, e, recurrent), (e, i, 0.7), (i, e, 0.2), (i, i, 0.1)]
    pools = _COLUMN.format(name=name, drive=drive, exc=exc, inh=inh)
    return pools + "".join(projection(*each) for each in couplings if each[2])


def projection(source: str, target: str, coupling: float) -> str:
    return f'\n[[projections]]\nfrom = "{source}"\nto = "{target}"\ncoupling = {coupling}\n'


def folder(network: str) -> dict[str, bytes]:
    script = resources.files(__package__).joinpath("pool_rates.py").read_bytes()
    return {"network.toml": network.encode(), "pool_rates.py": script}
