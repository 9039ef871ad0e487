"""Runs that are changed on their way."""

import warnings
from contextlib import contextmanager

import numpy as np

from litespike import LiteSpikeWarning
from support.commands import invoke
from support.runs import eventually

TABLES = ("spikes.csv", "traces.csv", "inputs.csv")


@contextmanager
def tolerating(*texts):
    """Warnings that depend on the machine's load, or that the test does not look at."""
    with warnings.catch_warnings():
        for text in texts:
            warnings.filterwarnings("ignore", f".*{text}", LiteSpikeWarning)
        yield


def reach(board, time):
    eventually(lambda: board.time >= time)


def assert_replays(result, folder, *places):
    """The bytes are compared here too, so as not to take the command's word for it."""
    result.save(run := folder / "run", force=True)
    for where in places:
        options = "--on", where, "--out", folder / "again", "--force", "--take-over"
        assert "byte for byte" in invoke("replay", run, *options).output
        for name in TABLES:
            assert (folder / "again" / name).read_bytes() == (run / name).read_bytes(), name


def meddle(board, rng, network):
    """One change of each kind to a `mixed` network, in any order. Yields after each."""
    wiring = {projection.name: projection for projection in network.projections}
    pair = wiring["input->exc"].pre[0], wiring["input->exc"].post[0]
    size = network.populations["exc"].size
    calls = [
        lambda: board.set("exc.current", rng.uniform(4, 14, size)),
        lambda: board.set("inh.d", rng.uniform(1, 3)),
        lambda: board.set("exc[1].v", 29),
        lambda: board.set("drive.rate", rng.uniform(500, 3000)),
        lambda: board.set("drive->inh.weight", rng.uniform(0, 4, len(wiring["drive->inh"].pre))),
        lambda: board.set(f"input->exc[{pair[0]}, {pair[1]}].weight", -3),
        lambda: board.inject("inh", rng.normal(5, 3), 0.7),
        lambda: board.inject("spare"),
    ]
    for at in rng.permutation(len(calls)):
        yield calls[at]()


def with_spare(network):
    """With sources that fire only when they are injected, and act in the very next step."""
    network.add_population("spare", "spike_source", 2)
    network.add_projection("spare", "inh", matrix=np.full((2, network.populations["inh"].size), 2))
    return network
