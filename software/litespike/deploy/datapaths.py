"""What `plan` says of each neuron model: its formats, multipliers and latency."""

from collections.abc import Iterator
from typing import Any

from litespike.cores.arith import Format
from litespike.cores.arith.single import Single
from litespike.cores.base.contract import Core
from litespike.cores.ir.circuit import Circuit
from litespike.cores.ir.coefficients import Factor
from litespike.cores.ir.models import NeuronModel, Scope


def plan_models(circuit: Circuit, core: Core | None) -> list[dict[str, Any]]:
    """Multipliers and latency are those of one unit of `core`; None where it has no pipeline."""
    pipelines, plans = core.pipelines() if core else {}, []
    for model in circuit.models:
        schedule = pipelines.get(model.name)
        own = {
            k: x for k, x in model.fields.items() if x.formula or (x.key and k not in model.state)
        }
        plans.append(
            {
                "name": model.name,
                "multipliers": schedule and schedule.multipliers,
                "latency": schedule and schedule.latency,
                "state": {name: _format(model.format_of(name)) for name in model.state},
                "constants": {
                    x.formula or name: _format(x.format)
                    for name, x in own.items()
                    if x.scope is not Scope.STATE
                },
                "units": _units(model),
                "notes": list(model.notes),
            }
        )
    return plans


def _units(model: NeuronModel) -> dict[str, str]:
    """Those in which its variables are stored."""
    return {name: {**model.units, **model.folding.stored}.get(name, "") for name in model.state}


def _format(form: Format) -> dict[str, Any]:
    if isinstance(form, Single | Factor):
        return {"bits": form.bits, "floating": True}
    ends = {"low": form.low * form.unit, "high": (form.high + 1) * form.unit}
    return {"bits": form.bits, "fraction": form.fraction, **ends}


def describe_models(plans: list[dict[str, Any]]) -> Iterator[str]:
    for plan in plans:
        cost = f": {plan['multipliers']} multipliers in a unit, latency {plan['latency']} cycles"
        yield f"model {plan['name']}{cost if plan['latency'] else ''}"
        for name, form in plan["state"].items():
            words = "float32"
            if "fraction" in form:
                unit = f" {plan['units'][name]}".rstrip()
                words = (
                    f"{form['bits']} bits, {form['low']:g} to {form['high']:g}{unit} in steps of "
                    f"{2.0 ** -form['fraction']:.2g}"
                )
            yield f"  {name}: {words}"
        yield from (f"  {note}" for note in plan["notes"])
