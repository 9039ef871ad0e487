"""One mini-column of Yaghini Bonabi et al. (2014)."""

from litespike.examples.columns import column, folder

_TOML = f"""\
# A mini-column of Yaghini Bonabi et al. (2014). The inhibitory pool fires at about 27 Hz, and
# cuts off half of the excitatory neurons in each cycle. After a run: python pool_rates.py RUN

duration = 1000  # ms, in steps of 1/128
{column("", drive=0.8, recurrent=0)}
[record]
traces = ["exc[0].v", "exc[0].n", "exc[0].s", "inh[0].v", "inh[0].s"]
interval = 0.125
"""


def files() -> dict[str, bytes]:
    return folder(_TOML)
