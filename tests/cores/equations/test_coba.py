"""The example `coba` on an ECPIX-5."""

import json

import pytest

import litespike
from litespike.examples import write_example
from litespike.examples.coba import coba
from support.runs import assert_same, cli, on_model


@pytest.mark.full
@pytest.mark.filterwarnings("ignore:.*(may be late|their deadline):litespike.LiteSpikeWarning")
def test_it_keeps_real_time_with_that_boards_dram():
    result = litespike.run(coba(), target="ecpix5", realtime=True, duration=200)
    info = result.info
    print({key: info[key] for key in ("cycles_per_step", "overruns", "max_lag_ms", "clock_hz")})
    assert info["cycles_per_step"]["mean"] < info["cycles_per_step"]["budget"] / 2
    assert info["max_lag_ms"] < 1 and len(result.spikes) > 10_000
    assert_same(result, on_model(coba(), duration=200))


@pytest.mark.route
def test_its_bitstream_meets_timing(tmp_path):
    cli(
        "build",
        "--target",
        "ecpix5",
        "--for",
        write_example("coba", tmp_path),
        "--out",
        tmp_path / "b",
    )
    assert json.loads((tmp_path / "b/build.json").read_text())["timing_met"] is True
