"""The model against the equations in float64, and the paper's experiments."""

from contextlib import suppress

import numpy as np
import pytest

from litespike.compiler import compile_network
from litespike.util.errors import InputError
from support.columns import DT, example, in_float64, interval_hz, pool, pool_hz, tangle, trains_of
from support.runs import on_model

#: Current, and the firing rate in float64 at the default dt.
F_I = {
    0.3: 0,
    0.4: 17.394,
    0.5: 20.963,
    0.7: 25.699,
    0.8: 27.563,
    1: 30.759,
    2: 41.832,
    5: 59.570,
    10: 74.910,
}
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in (1, 2, 3))]


def run(network):
    result = on_model(network)
    assert result.info["saturations"] == 0
    return result


@pytest.mark.parametrize("dt", [DT, 0.01, 0.02, pytest.param(2**-12, marks=pytest.mark.full)])
def test_firing_rates(dt):
    network = pool(len(F_I), 1000, dt, current=list(F_I)).replace({"record": None})
    got, exact = (interval_hz(x, 250) for x in (trains_of(run(network)), in_float64(network)[0]))
    worst = np.abs(got[1:] / exact[1:] - 1).max()
    print(f"\ndt {dt}\n  core    {got.round(3)}\n  float64 {exact.round(3)}\n  worst {worst:.3%}")
    assert got == pytest.approx(exact, rel=0.01)
    # No step that is accepted gives spurious spikes.
    assert exact == pytest.approx(list(F_I.values()), rel=1e-4 if dt == DT else 0.005)


@pytest.mark.parametrize(("dt", "n"), [(0.02, 0.08), (0.02, 0), (DT, 0.08), (DT, 0)])
def test_no_spike_counts_twice_at_the_highest_sodium_conductance_that_is_accepted(dt, n):
    currents = np.geomspace(0.4, 300, 64).tolist()
    for g_na in range(300, 80, -1):
        network = pool(len(currents), 50, dt, g_na=g_na, g_k=0.8 * g_na, n=n, current=currents)
        with suppress(InputError):
            compile_network(network)
            break
    intervals = np.concatenate([np.diff(times) for times in trains_of(run(network))])
    assert g_na * dt > 1.8 and len(intervals) > 50 and intervals.min() > 0.3


@pytest.mark.parametrize("v", [-54, -34, -27])
def test_a_start_where_a_rate_is_0_over_0(v):
    network = pool(duration=3, v=v)
    result, (trains, states) = run(network), in_float64(network)
    assert result.spikes["time_ms"].tolist() == trains[0].tolist()
    # On the upstroke, 0.25 mV is a hundredth of a step, and it moves s by up to 5e-4 in one.
    for name, exact, tolerance in zip("vns", states.T, (0.25, 2e-4, 5e-4), strict=True):
        assert result.traces[f"cell[0].{name}"] == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize("seed", range(6))
def test_coupled_pools_with_other_conductances_and_reversal_potentials(seed):
    network = tangle(seed, [5, 3, 8, 1], 10, duration=30, quiet=True)
    got, (exact, _) = trains_of(run(network)), in_float64(network)
    assert sum(map(len, exact)) > 17
    for times, exact_times in zip(got, exact, strict=True):
        assert times == pytest.approx(exact_times, abs=2 * DT)


@pytest.mark.parametrize("dt", [DT, DT / 4])
def test_noise_has_its_deviation_and_is_held_whatever_dt(dt):
    """With every channel blocked, the voltage is the integral of the current."""
    network = pool(400, 8, dt, g_na=0, g_k=0, g_leak=0, v=-100, noise=3, noise_dt=2)
    network.record(traces=["cell.v"], interval=1)
    voltages = np.array(list(run(network).traces.values()))
    currents = np.diff(voltages, prepend=-100)
    assert currents[:, ::2] == pytest.approx(currents[:, 1::2], abs=1e-4)
    assert currents.std() == pytest.approx(3, rel=0.05) and abs(currents.mean()) < 0.25
    assert abs(np.corrcoef(currents[:, 1], currents[:, 2])[0, 1]) < 0.15


@pytest.mark.parametrize("seed", SEEDS)
def test_an_excitatory_pool_fires_faster_than_free_neurons_and_an_inhibitory_one_slower(seed):
    drive = {"current": {"normal": [0.7, 0.02]}, "v": {"uniform": [-70, -60]}}
    network = example(
        "mini_column", {"seed": seed, "projections": None, "populations.exc.current.normal.0": 0.7}
    )
    network.add_population("free", "hodgkin_huxley", 75, **drive)
    for name in ("exc", "inh"):
        network.add_projection(name, name, coupling=0.1)
    rates = interval_hz(trains_of(run(network)), 200)
    exc, inh, free = (part.mean() for part in np.split(rates, [60, 75]))
    print(f"\nseed {seed}: exc {exc:.2f}, free {free:.2f}, inh {inh:.2f} Hz")
    assert exc >= 1.02 * free and 15 < inh <= 0.8 * free


@pytest.mark.parametrize("seed", SEEDS)
def test_inhibition_halves_the_excitatory_rate_of_a_mini_column(seed):
    hz = pool_hz(run(example("mini_column", {"seed": seed})))
    print(f"\nseed {seed}: {hz}")
    assert 26 <= hz["inh"] <= 29 and 12 <= hz["exc"] <= 15


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("weak", "strong"), ["12", "21"])
def test_the_stronger_column_silences_the_other(seed, weak, strong):
    changes = {"seed": seed}
    if weak == "2":
        changes |= {"populations.exc1.current.normal.0": 1.2}
        changes |= {"populations.exc2.current.normal.0": 0.8}
    hz = pool_hz(run(example("competition", changes)))
    print(f"\nseed {seed}, column {strong} stronger: {hz}")
    assert hz[f"exc{weak}"] <= 1 and abs(hz["inh1"] - hz["inh2"]) <= 1.3
    assert all(28 <= hz[name] <= 33 for name in (f"exc{strong}", "inh1", "inh2"))


def test_columns_that_are_not_coupled_both_fire():
    apart = {"projections.8.coupling": 0, "projections.9.coupling": 0}
    hz = pool_hz(run(example("competition", apart)))
    print(f"\napart: {hz}")
    assert hz["exc1"] >= 15 and 28 <= hz["exc2"] <= 33
