"""The competing mini-columns of Yaghini Bonabi et al. (2014)."""

import tomllib

from litespike.examples.columns import column, folder, projection
from litespike.network import Network
from litespike.util.errors import InputError

__all__ = ["ring"]

_TOML = f"""\
# Two mini-columns of Yaghini Bonabi et al. (2014). Each excites the other's inhibitory pool, so
# the one with the stronger current silences the other. After a run: python pool_rates.py RUN

duration = 1000  # ms, in steps of 1/128
{column("1", drive=0.8, recurrent=0.1)}{column("2", drive=1.2, recurrent=0.1)}
# Between the columns
{projection("exc1", "inh2", 0.7)}{projection("exc2", "inh1", 0.7)}
[record]
traces = ["exc1[0].v", "exc2[0].v"]
interval = 0.125
"""


def ring(columns: int = 16) -> Network:
    """Columns of 51 and 13 neurons, weak and strong in turn, that compete with their neighbours.

    With 16, there are 1,024 neurons in 32 pools, and 128 couplings.
    """
    if columns < 1:
        raise InputError(f"ring: columns must be at least 1, got {columns}")
    text = "duration = 1000\n"
    for at in range(columns):
        text += column(str(at), 1.2 if at % 2 else 0.8, recurrent=0.1, exc=51, inh=13)
        for away, coupling in (-2, 0.05), (-1, 0.35), (1, 0.35), (2, 0.05):
            text += projection(f"exc{at}", f"inh{(at + away) % columns}", coupling)
    return Network.from_dict(tomllib.loads(text))


def files() -> dict[str, bytes]:
    return folder(_TOML)
