"""What tells one user's datapath from another."""

import hashlib

from litespike.cores.arith.graph import Node, Op, walk
from litespike.cores.neurons.neuron import ArrayNeuron, step_function, without


def fingerprint(model: ArrayNeuron) -> str:
    """Of all that a bitstream fixes, so that no build of other equations is ever taken for this."""

    def digest(*details: object) -> str:
        return hashlib.sha256(repr(details).encode()).hexdigest()

    # Stored builds have these digests, so the second sum keeps the name that it has there.
    model, names = without(model, frozenset(["receptor_scales"])), {"weight_sum1": "negative_sum"}
    outputs, digests = step_function(model, 32).outputs, dict[Node, str]()
    for node in walk(outputs.values()):
        operands = [digests[operand] for operand in node.operands]
        if node.op is Op.MUL:  # whose order depends on what was traced before
            operands.sort()
        ends = (node.low, node.high)
        name = names.get(node.name, node.name)
        digests[node] = digest(node.op.name, operands, ends, node.amount, name, node.entries)
    fields = [(key, field.format, field.scope.name) for key, field in model.fields.items()]
    return digest(fields, {key: digests[node] for key, node in outputs.items()})[:8]
