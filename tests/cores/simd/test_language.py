"""The assembler on seeded random texts, on texts as other editors write them, and at its limits."""

import math
import random
import re

import pytest

from litespike import InputError
from litespike.cores.simd.isa import FIXED, FLOAT
from litespike.cores.simd.language.expressions import evaluate
from litespike.cores.simd.language.linker import link
from litespike.cores.simd.language.listing import listing
from litespike.cores.simd.language.source import shipped
from litespike.cores.simd.models import SHIPPED, model_of
from support.commands import invoke
from support.simd import random_program

PROGRAMS = [*map(shipped, SHIPPED.values()), *map(random_program, range(5))]
_OWN_WORD = r"^\s*\.?\w+|\b([rs]\d|q\d+|dt|float|arrived|like|exp\w*|max|abs|param|state|local)\b"
_JUNK = [
    *("", ",", "(", ")", ":", "=", "\n", "-", "**", "1e999", "0,5", "9" * 400, "0x", "'", "\\"),
    *("\0", "\u2212", "\u00b2", "\ud800", "r8", "q32", "like", "end", "else", "spike", "ret", "x:"),
    *(".if 1", ".else", ".endif", ".endm", ".macro m", ".ifused", "jmp x", "dt", "[1]", "lambda"),
]


def code_of(text, lanes=FIXED):
    model = model_of(text, "own.s", lanes)
    return [word.fields() for word in link(model.fullest(model.dt)).words], model.fields


def restyled(text, draw):
    lines = []
    for line in text.split("\n"):
        line = re.sub(_OWN_WORD, lambda x: draw.choice([x[0].upper(), x[0].title()]), line)
        line = re.sub(" ", lambda _: draw.choice([" ", "\t", " \t ", "\u00a0"]), line)
        line = line.replace(",", draw.choice([",", " ,"]))
        lines += [line + draw.choice(["", "\t", " ; é, end", "# a: b"]), *[""] * draw.randrange(2)]
    return "\ufeff" + draw.choice(["\r\n", "\r", "\n"]).join(lines)


@pytest.mark.parametrize("seed", range(len(PROGRAMS)))
def test_case_spaces_and_line_ends_change_no_word(seed):
    text, lanes = PROGRAMS[seed], (FIXED, FLOAT)[seed % 2]
    assert code_of(restyled(text, random.Random(seed)), lanes) == code_of(text, lanes)


def test_a_declared_name_keeps_its_case():
    text = ".param {0} q4 = 3\n.state x q4 = {0}\nneurons\nmov r0, {0}\nadd x, r0, {0}\nend"
    for name in "Q10", "R0", "Dt":
        assert code_of(text.format(name))[0] == code_of(text.format("k"))[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_program_assembles_or_is_refused_with_its_line(seed):
    draw, refused = random.Random(seed), 0
    for _ in range(60):
        words = re.split(r"([\w.]+)", re.sub(";.*", "", draw.choice(PROGRAMS)))
        for at in draw.sample(range(len(words)), draw.randint(1, 2)):
            words[at] = draw.choice(draw.choice([_JUNK, words]))
        try:
            model = model_of(text := "".join(words), "own.s", draw.choice([FIXED, FLOAT]))
        except InputError as error:
            line = re.match(r"own\.s:(\d+): \S", str(error))[1]
            assert text.split("\n")[int(line) - 1].strip()
            refused += 1
        else:
            assert list(listing(model.fullest(model.dt)))
    assert 20 < refused < 60


def test_expressions_mean_what_they_do_in_python():
    draw, names = random.Random(0), {"dt": 0.1, "k": -3.0}

    def expression(depth):
        if not depth:
            return draw.choice([*names, "2", "0.75", "1e-2", "0x10"])
        a, b = (expression(draw.randrange(depth)) for _ in range(2))
        sums = [f"{a} {sign} {b}" for sign in "+-*"]
        others = [f"-{a}", f"({a})**2", f"{a} / (1 + abs({b}))", f"({a} < {b})", f"min({a}, {b})"]
        return draw.choice([*sums, *others, f"floor({a})", f"sqrt(abs({a}))", f"round({a})"])

    for text in (expression(4) for _ in range(300)):
        expected = float(eval(text, {"floor": math.floor, "sqrt": math.sqrt, **names}))
        assert evaluate(text, names) == pytest.approx(expected, rel=1e-12)


def _doubling(depth, body="halt"):
    macros = (f".macro m{n + 1}\nm{n}\nm{n}\nm{n}\n.endm\n" for n in range(depth))
    return f".macro m0\n{body}\n.endm\n{''.join(macros)}m{depth}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda: "; all was lost", "has no instructions"),
        (lambda: ".const k = 1or 2", "not a number"),
        (lambda: ";" * 1_000_001, "at most 1,000,000 characters"),
        (lambda: "a:" * 400_000, "at most 1,000 characters"),
        (lambda: ".macro m a\nm a + a\n.endm\nm 1", "the macro m makes too long a line"),
        (lambda: _doubling(16), "nest at most 16 deep"),
        (lambda: _doubling(15), "at most 50,000 statements"),
        (lambda: _doubling(9, ".if 0\n" + "halt\n" * 999 + ".endif"), "at most 50,000 statements"),
        (lambda: "neurons\n" + "spike\n" * 17_000, "at most 16,384 statements"),
        (lambda: "".join(f".const k{n} = dt\n" for n in range(501)), ":501: .* at most 500 names"),
        (lambda: "".join(f".local x{n} q0\n" for n in range(64)), ":64: .* at most 63 words"),
        (lambda: ".const k = " + "1+" * 150 + "1", "at most 300 characters"),
        (lambda: ".const k = (" + "-" * 290 + "1).real", "cannot hold"),
        (lambda: ".param k = 0,02", "write a decimal point"),
        (lambda: ".param k = 1,5", "write a decimal point"),
        (lambda: "neurons\nmov r0, 1,5\nend", "write a decimal point"),
        (lambda: ".synapse param WEIGHT q4", "write weight, not WEIGHT"),
    ],
)
def test_limits_and_what_is_ambiguous(text, cause):
    with pytest.raises(InputError, match=cause):
        model_of(text(), "own.s", FIXED)


def test_a_huge_file_is_not_read_whole(tmp_path):
    with (path := tmp_path / "huge.s").open("wb") as file:
        file.write(b"halt\n" * 1_000_000)
        file.truncate(1 << 23)  # zeros, which would make it no text file
    assert "at most 1,000,000 characters" in invoke("asm", path, status=2).output
