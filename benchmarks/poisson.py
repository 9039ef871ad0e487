"""A thousand `lif` cells, each driven by its own Poisson source, on NEST and on the model.

NEST gets its fastest form of that: one generator, which sends each cell a train of its own.
"""

import argparse

from field import on_model, on_nest

from litespike import Network

SIZE, STEPS = 1000, 10_000


def driven(rate: float, dt: float, by_sources: bool) -> Network:
    network = Network(duration=STEPS * dt, dt=dt)
    network.add_population("cell", "lif", SIZE, cm=0.25, tau_m=10, tau_syn_E=0.5, tau_refrac=2)
    weight = 650 / rate  # which keeps the mean 2 mV below the threshold
    if by_sources:
        network.add_population("drive", "poisson", SIZE, rate=rate)
        network.add_projection("drive", "cell", one_to_one=True, weight=weight, delay=1)
    else:
        # Only NEST runs this one, so the stimulus is let past its limit.
        network.add_stimulus("cell", poisson={"inputs": 1, "rate": 1, "weight": weight})
        object.__setattr__(network.stimuli[0].poisson, "rate", rate)
    network.record(spikes=["cell"])
    return network


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__).parse_args()
    for dt in 0.1, 1.0:
        for rate in 1000, 8000, 50_000:
            with (
                on_nest(driven(rate, dt, False), options) as theirs,
                on_model(driven(rate, dt, True), options) as ours,
            ):
                nest, model = map(min, zip(*[(theirs(), ours()) for _ in range(3)], strict=True))
            print(
                f"dt {dt:g}, {rate:6,} Hz: the model is {nest.seconds / model.seconds:.1f} times "
                f"as fast as NEST; the cells fire at {model.rate * 2:.2f} and {nest.rate:.2f} Hz"
            )


if __name__ == "__main__":
    main()
