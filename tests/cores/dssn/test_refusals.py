"""What the core cannot honour is refused, with the place and the reason."""

import pytest

import litespike
from litespike.util.errors import InputError
from support.dssn import all_to_all
from support.runs import cli

CELLS = '[populations.cell]\nmodel = "dssn"\nsize = 2\n'
LOOP = CELLS + '[[projections]]\nfrom = "cell"\nto = "cell"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt = 0.1\n" + CELLS, r":1: dt: dssn needs dt = 0.375, got 0.1: its coefficients are"),
        ("dt = 0.1875\n" + CELLS, r":1: dt: dssn needs dt = 0.375, got 0.1875"),
        (LOOP + "probability = 1\nweight = 1\ndelay = 0.75", r":9: .*previous step.*no delay"),
        (LOOP + 'connections = "wiring.csv"', r":7: .*previous step.*no delay"),
        (CELLS + "excitability = 3", r":4: .*excitability.*must be 1 or 2"),
        (CELLS + "excitability = [1, 1.5]", r":4: .*excitability.*must be 1 or 2"),
        (CELLS + "current = 5", r":4: .*current: 5 is outside the core's number format"),
        (CELLS + "s = 1", r":4: .*s: 1 is outside the core's number format"),
        (LOOP + "probability = 1\nweight = 1e6", r":4: .*a weight of 1e\+06 is too large"),
        (
            LOOP.replace('from = "cell"', 'from = "noise"')
            + 'probability = 1\nweight = 1\n[populations.noise]\nmodel = "poisson"\nsize = 1\n'
            + "rate = 5",
            r":5: .*dssn synapses take no spikes",
        ),
        ('core = "array"\n' + CELLS, r".*array cannot compute dssn"),
    ],
)
def test_a_file(tmp_path, text, message):
    (tmp_path / "wiring.csv").write_text("pre,post,weight,delay\n0,1,0.1,1.5\n")
    (path := tmp_path / "network.toml").write_text(text)
    with pytest.raises(InputError, match=r"network\.toml" + message):
        litespike.run(path, on="model", duration=3)


def test_the_command_exits_with_2(tmp_path):
    all_to_all(2, 8).save(path := tmp_path / "network.toml")
    done = cli("run", path, "--set", "dt=0.1", "--out", tmp_path / "run", status=2)
    assert "dssn needs dt = 0.375" in done.stderr and not (tmp_path / "run").exists()


@pytest.mark.parametrize("value", [0, 1.7, 3])
def test_no_other_class_can_be_set(value):
    with litespike.connect("model") as board:
        board.upload(all_to_all(2, 8))
        with pytest.raises(InputError, match=f"excitability': must be 1 or 2, got {value}"):
            board.set("cell[1].excitability", value)


def test_a_weight_finer_than_the_core_is_refused_or_counted():
    network = all_to_all(2, 8, weight=1e-8)
    with pytest.raises(InputError, match=r"dssn has no steps below.* set weight_bits = 16"):
        litespike.run(network, on="model")
    with pytest.warns(litespike.LiteSpikeWarning, match="4 weight.* lost.*dssn has none finer"):
        result = litespike.run(network.replace({"weight_bits": 16}), on="model")
    assert result.info["rounding"]["weights_lost"] == 4
