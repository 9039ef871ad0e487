"""Every core and neuron model, by name."""

from litespike.cores.models import NeuronModel

MODELS: dict[str, NeuronModel] = {
    "izhikevich": NeuronModel(
        name="izhikevich",
        core="array",
        dt=0.1,
        defaults={
            "a": 0.02, "b": 0.2, "c": -65.0, "d": 8.0, "current": 0.0, "noise": 0.0, "noise_dt": 1.0,
            "v": -65.0, "u": lambda p: p["b"] * p["v"],
        },
        state=("v", "u"),
        choices={"scheme": ("euler",)},
    )
}
CORES = {"array": None}
