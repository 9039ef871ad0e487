"""The model has faster code for a large group. Its results must be those of the plain code."""

import numpy as np
import pytest

import litespike
from litespike import Network
from support.runs import assert_same

pytestmark = pytest.mark.filterwarnings("ignore::litespike.LiteSpikeWarning")


def story(model, weight):
    """What its neurons share changes step by step, and one of them is clamped in the end."""
    network = Network(dt=0.1, seed=1)
    network.add_population("cells", model, 300, cm=0.2, current=0.3, v={"uniform": [-65, -50]})
    network.add_projection("cells", "cells", probability=0.1, weight=weight, delay=0.2)
    network.record(traces=["cells[0].v", "cells[299].v"])
    with litespike.connect("model") as board:
        board.upload(network)
        results = [board.run(20)]
        for selector, value in [
            ("cells.tau_m", 15),
            ("cells[299].v_thresh", -55),
            ("cells[0].v", -90),
            ("cells[0].gsyn_inh" if model == "lif_cond" else "cells[0].isyn_exc", 9),
        ]:
            board.set(selector, value)
            results.append(board.run(10))
        board.inject("cells[0]", current=0.5)
        results.append(board.run(10))
        board.set("cells[299].current", -500)
        return [*results, board.run(10)]


@pytest.mark.parametrize(("model", "weight"), [("lif", 0.02), ("lif_cond", 0.0005)])
def test_changes_and_saturations(model, weight, monkeypatch):
    fast = story(model, weight)
    monkeypatch.setattr("litespike.cores.base.stepping._MANY", np.inf)
    for result, expected in zip(fast, story(model, weight), strict=True):
        assert_same(result, expected)
        assert len(result.spikes) and result.info.get("clamped") == expected.info.get("clamped")
    assert fast[-1].info["saturations"] and not fast[-2].info["saturations"]
