"""The f-I curves of both classes of DSSN neuron. As a program, it draws them from a run."""

from pathlib import Path

import click
import numpy as np

from litespike.cores.ir.models import Floats
from litespike.network.formats.saving import csv_text
from litespike.results.result import Result
from litespike.util.command import PATH, Command
from litespike.util.errors import InputError
from litespike.util.files import writing

__all__ = ["rates"]

# In ten-thousandths: every tenth, and each one around the two onsets.
_CURRENTS = sorted({*range(0, 801, 10), *range(95, 105), *range(245, 250)})

_TOML = f"""\
# Unconnected DSSN neurons of both classes, each under a steady current of its own. Class I starts
# to fire at a rate near zero, and Class II with a jump.
#
# Draw a run's f-I curves:  python -m litespike.examples.excitability RUN

duration = 6000  # ms; rates are taken from the second half

[populations.class1]
model = "dssn"
size = {len(_CURRENTS)}
excitability = 1
parameters = "currents.csv"

[populations.class2]
model = "dssn"
size = {len(_CURRENTS)}
excitability = 2
parameters = "currents.csv"
"""


def files() -> dict[str, bytes]:
    table = "".join(csv_text({"current": np.array(_CURRENTS) / 10_000}))
    return {"network.toml": _TOML.encode(), "currents.csv": table.encode()}


def rates(result: Result, population: str) -> Floats:
    """In Hz for each neuron: one over its mean interval in the second half of the run, or 0."""
    half = result.info["steps"] * result.network.dt / 2
    spikes = result.spikes
    late = spikes[(spikes["population"] == population) & (spikes["time_ms"] > half)]
    hertz = np.zeros(result.network.populations[population].size)
    for neuron in range(len(hertz)):
        times = late["time_ms"][late["neuron"] == neuron]
        if len(times) > 1:
            hertz[neuron] = 1000 * (len(times) - 1) / (times[-1] - times[0])
    return hertz


@click.command(cls=Command)
@click.argument("run", type=PATH)
def main(run: Path) -> None:
    """Draw firing rate against current for each population of a run, in RUN/rates.png."""
    from matplotlib.figure import Figure  # slow to import

    result, path = Result.load(run), run / "rates.png"
    members = [result.network.populations[name] for name in result.network.recorded]
    if not (neurons := [member for member in members if "current" in member.parameters]):
        raise InputError(f"{run}: this run recorded no neuron's spikes")
    if result.info["dropped"]:
        raise InputError(f"{run}: this run dropped records, so its rates would be too low")
    figure = Figure(figsize=(8, 3.6), dpi=100, layout="constrained")
    axis = figure.add_subplot(xlabel="current", ylabel="firing rate (Hz)")
    for population in neurons:
        currents, hertz = population.parameters["current"], rates(result, population.name)
        axis.plot(currents, hertz, ".", label=population.name)
        if hertz.any():
            first = np.where(hertz > 0, currents, np.inf).argmin()
            click.echo(
                f"{population.name}: fires from a current of {currents[first]:g}, "
                f"at {hertz[first]:.1f} Hz"
            )
        else:
            click.echo(f"{population.name}: silent")
    axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    with writing(path):
        figure.savefig(path)
    click.echo(f"Wrote {path}")


if __name__ == "__main__":
    main()
