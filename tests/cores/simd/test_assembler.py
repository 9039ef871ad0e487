"""The language: what programs mean, what is refused, and `litespike asm`."""

import re
from pathlib import Path

import pytest

import litespike
from litespike import InputError, LiteSpikeWarning
from litespike.cores.simd.isa import FIXED
from litespike.cores.simd.models import model_of
from litespike.examples import write_example
from litespike.util.errors import BoardError
from support.commands import invoke
from support.runs import on_model
from support.simd import CORES, own

HEAD = ".state x q4 = 0\n.state y q4 = 0\n"
DOCS = Path(__file__).parents[3] / "docs"


def x_after(code, core="simd", **keys):
    size = max((len(values) for values in keys.values()), default=1)
    network = own(HEAD + code.replace(" / ", "\n"), size, core, duration=0.1, **keys)
    network.record(traces=["cells.x"])
    result = on_model(network)
    return [x[0] for x in result.traces.values()], result.info["saturations"]


@pytest.mark.parametrize(
    ("code", "y", "expected", "saturations"),
    [
        ("add x, y, 2000", [1, 48, -2048], [2001, 2047.9375, -48], 1),
        ("sub x, -2000, y", [1, 49, 48], [-2001, -2048, -2048], 1),
        ("mul x, y, 0.5", [1 / 16, -1 / 16, -3 / 16], [1 / 16, 0, -1 / 16], 0),
        ("mulf x, y, 0.5", [1 / 16, -1 / 16, -3 / 16], [0, -1 / 16, -2 / 16], 0),
        ("mul x, y, y / mul x, x, -1", [3, 50, -50], [-9, -2047.9375, -2047.9375], 2),
        ("min r0, y, 2 / max x, -1, r0", [-5, 1, 5], [-1, 1, 2], 0),
        ("and r0, y, 0xf0 / xor x, r0, 1", [17.5, -1], [1.0625, 15.0625], 0),
        ("mov r0, y, q0 / mov x, r0", [1.5, 1.4375, -1.5], [2, 1, -1], 0),
        ("if y > 2040 / else / add x, y, 8 / end", [2047, 1], [0, 9], 0),
    ],
)
def test_16_bit_arithmetic(code, y, expected, saturations):
    assert x_after(f"neurons / {code} / end", y=y) == (expected, saturations)


def test_floats_count_what_is_not_finite_and_flush_what_is_subnormal():
    code = "neurons / mul x, y, y / end"
    assert x_after(code, "simd_float", y=[1.5, 1e30, 1e-20]) == ([2.25, float("inf"), 0], 1)


@pytest.mark.parametrize("core", CORES)
def test_conditions_nest(core):
    code = (
        "neurons / if y > 0 / if 2 <= y / mov x, 1 / else / mov x, 2 / end / add x, x, 10 / else / "
        "if y / mov x, 3 / else / mov x, 4 / end / end / add x, x, 100 / end"
    )
    assert x_after(code, core, y=[2, 1, -1, 0])[0] == [111, 112, 103, 104]


@pytest.mark.parametrize("core", CORES)
def test_labels_calls_macros_and_constants(core):
    code = (
        ".const GAIN = 20 * dt / .macro Bump by / jmp over / mov x, 99 / over: add x, x, by * 2 / "
        ".endm / NEURONS ; a remark / call twice / bump 1 + 2 / .if float / bump 8 / .endif / "
        "end / halt / twice: call once / once: / add x, x, GAIN / ret"
    )
    assert x_after(code, core)[0] == [10 + 16 * (core == "simd_float")]


@pytest.mark.parametrize(
    ("code", "line", "cause"),
    [
        ("neurons / ad x, x, 1 / end", 2, "no instruction 'ad'; did you mean"),
        ("neurons / add x, xx, 1 / end", 2, "'xx' is not declared; did you mean 'x'"),
        ("neurons / add x, 1 / end", 2, "write add TO, A, B"),
        ("neurons / add x, 1, 2 / end", 2, "both operands are constants"),
        ("neurons / add x, x, 4000 / end", 2, "4000 is outside q4"),
        ("neurons / add x, x, 0.01 / end", 2, "0.01 rounds to zero in q4"),
        ("neurons / add x, x, y + 1 / end", 2, "only constants can be in an expression"),
        ("neurons / add x, x, 1/0 / end", 2, "not finite"),
        ("neurons / mov r0, 0.5 / end", 2, "give the format"),
        ("neurons / mov r0, y, q7 / add x, x, r0 / end", 3, "x is q4 and r0 is q7"),
        ("neurons / mul r0, x, y, q9 / end", 2, "cannot be q9"),
        ("neurons / and x, x, 0.5 / end", 2, "no pattern of 16 bits"),
        ("neurons / add x, r0, 1 / end", 2, "r0 may hold no value"),
        ("neurons / if y / mov r0, y / end / mov x, r0 / end", 5, "r0 may hold no value"),
        ("neurons / mov r0, y / end / neurons / mov x, r0 / end", 5, "r0 may hold no value"),
        (".param k q4 = 1 / neurons / mov k, x / end", 3, "k cannot be written"),
        (".param k = 1 / neurons / mov x, k / end", 1, "'k' needs a format"),
        ("neurons / if arrived / end / end", 2, "needs a loop over synapses"),
        ("synapses / spike / end", 2, "needs a loop over neurons"),
        ("neurons / spike / end / neurons / spike / end", 5, "only one loop may spike"),
        ("neurons / synapses / end / end", 2, "loops do not nest"),
        ("mov x, 1", 1, "must be in a loop"),
        ("neurons / if y / end", 1, "this neurons has no end"),
        ("neurons / else / end", 2, "belongs to no if"),
        ("neurons" + " / if y" * 9 + " / end" * 10, 10, "nest at most 8"),
        ("neurons / if y / jmp out / end / out: end", 3, "jmp cannot be in an if"),
        ("jmp nowhere", 1, "there is no label"),
        ("a: / a:", 2, "twice"),
        ("a: call a", 1, "calls nest at most"),
        ("ret", 1, "ret with no call"),
        (".macro m / m / .endm / m", 4, "nest at most"),
        (".macro m a / mov x, a / .endm / neurons / m z / end", 5, "in the macro m, at `mov x, a`"),
        ("neurons / input / end", 2, "takes to; got 0"),
        (".if float", 1, "has no .endif"),
        (".state x q4 = 1", 1, "declared twice"),
        (".state size q4 = 1", 1, "LiteSpike uses the name"),
        (".state z q40 = 1", 1, "q0 to q31"),
        (".param k = dt", 1, "'dt' is not known here"),
        (".const k = __import__('os')", 1, "there is no function"),
        (".const k = (1).real", 1, "cannot hold"),
        (".parm k = 1", 1, "did you mean '.param'"),
        (".synapse param weight q4 = 1", 1, "no value"),
        (".ifused y / neurons / end / .endif", 2, ".ifused takes a neuron's parameter"),
        (".format 2", 1, "upgrade LiteSpike"),
    ],
)
def test_a_mistake_is_named_with_its_line(code, line, cause):
    with pytest.raises(InputError, match=rf"^own\.s:{line + 2}: .*{re.escape(cause)}"):
        model_of(HEAD + code.replace(" / ", "\n"), "own.s", FIXED)


def test_a_program_that_never_ends(tmp_path):
    (file := tmp_path / "spin.s").write_text("neurons\nspin: jmp spin\nend")
    assert "spin.s:2: a step never ends" in invoke("asm", file).output
    with pytest.raises(BoardError, match=r"watchdog.*own\.s:2: `jmp spin`"):
        litespike.run(own(file.read_text()), on="model")


def test_a_saturation_is_reported():
    with pytest.warns(LiteSpikeWarning, match=r"8 neuron update\(s\) saturated"):
        litespike.run(own(HEAD + "neurons\nadd x, x, 1000\nend"), on="model")


def test_the_listing_adds_up(tmp_path):
    listing = invoke("asm", "iglesias_villa").output
    rows = re.findall(r"^ +\d+  [0-9a-f]{16} +(\d+)", listing, re.M)
    terms = re.search(r"cycles: (\d+) \+ (\d+) a neuron \+ (\d+) a synapse", listing).groups()
    assert sum(map(int, rows)) == sum(map(int, terms))
    text = invoke("asm", "iglesias_villa", "--source").output
    (copy := tmp_path / "copy.s").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert invoke("asm", copy).output == listing
    copy.write_text(text.replace("keep_v\n", "keepv\n"))
    assert re.search(r"copy\.s:\d+: 'keepv' is not declared", invoke("asm", copy, status=2).output)
    assert "no such file" in invoke("asm", tmp_path / "none.s", status=2).output


def test_a_trace_follows_one_neuron(tmp_path):
    network = write_example("stdp", tmp_path)
    trace = invoke("asm", network, "--trace", "cell[0]", "--start", 133).output
    faded, other, neuron = re.split(r"  synapse from inputs\[\d\]\n|  neuron\n", trace)[1:]
    assert re.search(r"if arrived +yes\n.*add r0, r0, r2 +0730  14\.375\n", faded)
    assert re.search(r"if arrived +no\n.*frozen\n", other) and re.search("spike +frozen", neuron)
    assert "name one neuron" in invoke("asm", network, "--trace", "inputs[0]", status=2).output


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "simd-tutorial.md").read_text()
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.S)
    for kind, name in ("asm", "adapting.s"), ("toml", "network.toml"):
        Path(name).write_text("\n".join(text for language, text in blocks if language == kind))
    printed = ""
    for language, text in blocks:
        if language == "sh":
            printed = "".join(invoke(*line.split()[1:]).output for line in text.splitlines())
        elif language == "text":
            assert all(line in printed for line in text.splitlines())
        elif language == "python":
            exec(text, names := {})

    v, theta, use, expected = -65.0, 0.0, 1.0, []
    for step in range(3000):  # the page's equations, in float64
        arrives = step in range(2000, 2500, 100)
        v += 0.005 * (-65 - v + 30 * (step < 1500)) + arrives * 8 * use
        use = use * (0.5 if arrives else 1)
        use, theta = use + 0.001 * (1 - use), theta * (1 - 0.001)
        if v >= -50 + theta:
            v, theta = -65.0, theta + 4
            expected.append((step + 1) / 10)
    assert len(expected) >= 5 and names["times"] == pytest.approx(expected, abs=0.31)
    assert names["result"].weights["drive"]["left"] == pytest.approx([use], abs=0.01)
