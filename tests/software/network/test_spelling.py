"""A network file as other editors and other hands write it."""

import pytest

from litespike import InputError, Network

CLEAN = """\
format = 1
duration = 50
core = "array"
[populations.Exc]
model = "lif"
size = 3
tau_syn_E = { uniform = [2, 3] }
[populations.input]
model = "poisson"
size = 3
rate = 5
[[projections]]
from = "input"
to = "Exc"
one_to_one = true
weight = 0.5
[record]
traces = ["Exc[0].v"]
"""
UPPER = CLEAN.upper().replace("EXC", "Exc").replace("INPUT", "input")
UPPER = UPPER.replace("TRUE", "true").replace("].V", "].v")


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=None, **saving):
        (tmp_path / "n.toml").write_text(text, **{"encoding": "utf-8"} | saving)
        return Network.load(tmp_path / "n.toml", overrides)

    return load


@pytest.mark.parametrize(
    ("text", "saving"),
    [
        (CLEAN, {"encoding": "utf-8-sig", "newline": "\r\n"}),
        (CLEAN, {"encoding": "utf-16"}),
        ("# A title\n\n" + CLEAN.replace(" = ", "\t=\t").replace("\n", "\n\n\t"), {}),
        (UPPER, {}),
    ],
)
def test_the_same_network(load, text, saving):
    found, expected = load(text, **saving), load(CLEAN)
    assert found.to_dict() == expected.to_dict()
    drawn = [n.populations["Exc"].parameters["tau_syn_E"].tolist() for n in (found, expected)]
    assert drawn[0] == drawn[1]


@pytest.mark.parametrize(("text", "change"), [(UPPER, str), (CLEAN, str.upper)])
def test_an_override_wins_in_any_case(load, text, change):
    changes = {"duration": 7, "populations.input.rate": 9, "record.interval": 1}
    overrides = {change(key): value for key, value in changes.items()}
    assert load(text, overrides).to_dict() == load(CLEAN, changes).to_dict()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UPPER.replace("RATE = 5", "RATE = -5"), ":11: populations.input.rate: must not be neg"),
        (UPPER.replace("FORMAT = 1", "FORMAT = 2"), ":1: format: format 2 is newer"),
        ("Duration = 1\n" + CLEAN, ":1: Duration: is also given as 'duration'"),
        (CLEAN.replace("0.5", "0,5"), ":16: .* a decimal comma; write a point"),
        (CLEAN.replace('to = "Exc"', 'to = "exc"'), ":14: .* did you mean 'Exc'"),
        (
            "My network\n" + CLEAN,
            ":1: not valid TOML at column 4 of `My network`: .* begins with #",
        ),
        (CLEAN.replace("[2, 3]", "[2,5; 3]"), ":7: .* a semicolon"),
        (CLEAN.replace("0.5", ".5"), ":16: .* begins with a digit"),
        (CLEAN.replace("0.5", "\N{MINUS SIGN}0.5"), ":16: .* a minus sign"),
        (CLEAN.replace("= 50", "=\xa050"), ":2: .* a no-break space"),
        (CLEAN.replace('"lif"', "\u201clif\u201d"), ":5: .* a left double quotation mark"),
        (CLEAN.replace('"lif"', "lif"), ":5: .* text needs quotes"),
        (CLEAN.replace("true", "True"), ":15: .* lower case"),
        (CLEAN.replace("weight = 0.5", r'matrix = "C:\Users\w.npy"'), ":16: .* a backslash"),
        (CLEAN.replace("weight = 0.5", r'matrix = "my\w.npy"'), ":16: .* a backslash"),
        (CLEAN + "traces = []\n", ":19: .* a key is given twice"),
    ],
)
def test_what_is_ambiguous_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
