"""Changes to a network's text, which must leave the rest of it alone."""

import difflib
import tomllib
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from litespike import InputError, Network
from litespike.deploy import planning
from litespike.editor import changes
from litespike.editor.document import Document, literal
from litespike.editor.draft import Board, Draft
from litespike.editor.outline import items, outline
from litespike.examples import EXAMPLES, write_example

TEXT = """\
# A title.

duration = 100  # ms

# The cells.
[populations.exc]  # regular
model = "izhikevich"
size   =   8  # few
# a comment within
c = { uniform = [-65, -50] }  # varied

[[projections]]
From = "exc"
to = "exc"
probability = 0.5
weight = { normal = [1, 0.1], min = 0 }

[populations."in put"]
model = "spike_source"
size = 2

[populations."in put".spikes]
time_ms = [
    1,  # the first
    2,
]
neuron = [0, 1]

[[projections]]  # the drive
from = "in put"
to = "exc"
matrix = [[1, 0, 0, 0, 0, 0, 0, 2], [0, 0, 3, 0, 0, 0, 0, 0]]
scale = 0.5

[Record]
spikes = ["in put", "exc"]
traces = [
    "exc[0].v",  # watch this
    "exc.u",
]
"""


def entry(item, keys, text, form="value"):
    return {"item": item, "keys": keys.split(), "as": form, "entry": text}


def changed(text, *wanted):
    document = Document(text)
    for change in wanted:
        changes.apply(document, change)
    return document.text


def difference(old, new):
    lines = difflib.unified_diff(old.splitlines(), new.splitlines(), n=0)
    return [line for line in list(lines)[2:] if line[0] != "@"]


@pytest.mark.parametrize(
    ("change", "lines"),
    [
        (
            entry("populations:exc", "size", " 12 "),
            ["-size   =   8  # few", "+size   =   12  # few"],
        ),
        (entry("populations:exc", "size", ""), ["-size   =   8  # few"]),
        (entry("populations:exc", "a", "0.1"), ["+a = 0.1"]),
        (
            entry("populations:exc", "c max", "-5e1"),
            [
                "-c = { uniform = [-65, -50] }  # varied",
                "+c = { uniform = [-65, -50], max = -5e1 }  # varied",
            ],
        ),
        (entry("settings", "seed", "3"), ["+seed = 3"]),
        (entry("projections:1", "name", 'a "b"', "text"), [r'+name = "a \"b\""']),
        (
            entry("projections:0", "weight min", "0.5"),
            [
                "-weight = { normal = [1, 0.1], min = 0 }",
                "+weight = { normal = [1, 0.1], min = 0.5 }",
            ],
        ),
        (
            entry("populations:in put", "spikes neuron", "[1, 1]"),
            ["-neuron = [0, 1]", "+neuron = [1, 1]"],
        ),
        (
            entry("record", "spikes", "exc\n\n", "lines"),
            ['-spikes = ["in put", "exc"]', '+spikes = ["exc"]'],
        ),
        ({"add": "stimuli"}, ["+[[stimuli]]", "+"]),
        ({"add": "models", "name": "own"}, ["+", "+[models.own]"]),
    ],
)
def test_a_change_touches_only_its_lines(change, lines):
    assert difference(TEXT, changed(TEXT, change)) == lines


def test_a_new_table_parts_no_comment_from_its_header():
    assert "[models.own]\n\n# The cells.\n[pop" in changed(TEXT, {"add": "models", "name": "own"})
    for text in "# About it.\n[record]", "# Title.\n\n# About it.\n[record]\n":
        assert "seed = 1\n\n# About it.\n[record]" in changed(text, entry("settings", "seed", "1"))


def test_a_table_of_its_own_gives_way_to_a_file():
    text = changed(TEXT, entry("populations:in put", "spikes", "in.csv", "file"))
    assert 'size = 2\nspikes = "in.csv"\n\n[[projections]]  # the drive' in text


def test_what_names_a_population_follows_it():
    name = 'a "new". one'
    text = changed(TEXT, {"item": "populations:exc", "rename": name})
    network = Network.from_dict(tomllib.loads(text))
    assert list(network.populations) == [name, "in put"] == network.recorded
    assert (
        {x.target for x in network.projections} == {x.population for x in network.traces} == {name}
    )
    assert changed(text, {"item": f"populations:{name}", "rename": "exc"}) == TEXT
    for wrong, message in ("in put", "is taken"), ("a[0]", "no square brackets"), ("", "printable"):
        with pytest.raises(InputError, match=message):
            changed(TEXT, {"item": "populations:exc", "rename": wrong})


def test_what_names_a_population_goes_with_it():
    text = changed(TEXT, {"item": "populations:in put", "remove": True})
    assert text == TEXT[: TEXT.index('[populations."in')] + TEXT[TEXT.index("[Record]") :].replace(
        '"in put", ', ""
    )
    text = changed(TEXT, {"item": "populations:exc", "remove": True})
    network = Network.from_dict(tomllib.loads(text))
    assert (list(network.populations), network.projections, network.traces) == (["in put"], [], [])
    assert "# The cells." in text and "within" not in text


def test_tables_that_are_written_inline_or_with_dots():
    text = (
        'populations.a.model = "lif"\npopulations.a.size = 1\n'
        'projections = [\n  { from = "a", to = "a" },  # one\n]\nseed = 1'
    )
    wanted = [entry("populations:a", "cm", "2"), entry("projections:0", "weight", "3")]
    wanted += [{"add": "projections"}, entry("projections:1", "to", "a", "text")]
    wanted += [{"add": "populations", "name": "b"}, {"item": "populations:a", "rename": "c"}]
    assert "# one" in (text := changed(text, *wanted))
    assert tomllib.loads(text) == {
        "populations": {"c": {"model": "lif", "size": 1, "cm": 2}, "b": {}},
        "projections": [{"from": "c", "to": "c", "weight": 3}, {"to": "c"}],
        "seed": 1,
    }
    with pytest.raises(InputError, match="edit the text"):
        changed("populations = { a = { size = 1 } }", {"item": "populations:a", "rename": "b"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5", "a decimal comma"),
        ("five", "not a number"),
        ("[1, 2", "not finished"),
        ("\N{MINUS SIGN}5", "a minus sign; type it in plain ASCII"),
        ("1\nseed = 2", "one value"),
        ("1  # one", "one value"),
    ],
)
def test_a_wrong_entry_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        changed(TEXT, entry("populations:exc", "a", text))


@given(st.text(), st.text(min_size=1))
def test_any_text_and_key_come_back(value, key):
    document = Document(TEXT)
    document.set(("record", key), literal(value))
    assert document.content["record"][key] == value


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_value_of_an_example_can_be_set_again_with_no_change(name, tmp_path):
    document = Document(text := write_example(name, tmp_path).read_text(encoding="utf-8"))
    wanted = [
        {"item": item["id"], "keys": [value["key"]], "as": "value", "entry": value["toml"]}
        for item in outline(document)
        for value in item["values"]
        if f"{value['key']} = " in text
    ]
    assert len(wanted) > 3 and changed(text, *wanted[:: 1 + len(wanted) // 40]) == text
    last = [x for x in items(document.content) if x.kind == "populations"][-1]
    there = changed(text, {"item": last.id, "rename": "other"})
    assert changed(there, {"item": "populations:other", "rename": last.keys[-1]}) == text != there


@pytest.mark.parametrize("place", [0, 1])
def test_listing_a_projections_synapses_keeps_them(place, tmp_path):
    text = changed(TEXT, *Draft(TEXT, tmp_path / "a.toml", {}).listed(place)["changes"])
    old, new = (Network.from_dict(tomllib.loads(x)).projections[place] for x in (TEXT, text))
    assert "connections.pre = [" in text and len(old.pre) > 2
    for key in "pre", "post", "weight", "delay":
        np.testing.assert_array_equal(getattr(new, key), getattr(old, key))
    with pytest.raises(InputError, match="about 500,000 synapses"):
        Draft(TEXT[: TEXT.index('[populations."')].replace("8  #", "1000 #"), tmp_path, {}).listed(
            0
        )


MODEL = '''
[models.own]
equations = """
w = 2 * v
dv/dt = -w / tau
"""
parameters = { tau = 5, Tau = 1 }
state = { v = { start = 1, range = [-9, 9], unit = "mV" } }

[populations.cells]
model = "own"
size = 1
'''


@pytest.mark.parametrize(
    ("old", "new", "where", "cause"),
    [
        ("/ tau", "/ tua", ("models:own", ("equations",), 1), "'tua'"),
        ("[-9, 9]", "[9, -9]", ("models:own", ("state", "v", "range"), None), "must be [low"),
        ("size = 1", "Size = 0", ("populations:cells", ("Size",), None), "must be a whole"),
        ("size = 1", "", ("populations:cells", (), None), "the key 'size' is missing"),
        ("size = 1", 'size = 1\ntau = 1\nTau = "x"', ("populations:cells", ("Tau",), None), "must"),
        ("\n[models", "seed = -1\n[models", ("settings", ("seed",), None), "must be a whole"),
    ],
)
def test_a_mistake_is_traced_to_its_field(tmp_path, old, new, where, cause):
    problem = Draft(MODEL.replace(old, new), tmp_path / "a.toml", {}).check()["problem"]
    assert (problem["item"], problem["keys"], problem["row"]) == where
    assert cause in problem["cause"][:40]


def test_a_form_has_its_models_own_keys(tmp_path):
    form = Draft(MODEL, tmp_path / "a.toml", {}).check()["forms"]["populations:cells"]
    hints = {field["key"]: field.get("hint") for field in form}
    assert (hints["tau"], hints["Tau"], hints["v"]) == ("5", "1", "1 mV") and "a" not in hints


@pytest.mark.slow
def test_a_plan_warns_of_the_network_and_not_of_libraries(tmp_path, monkeypatch):
    def noisy(*arguments, **keys):
        warnings.warn("an old library", DeprecationWarning, stacklevel=1)
        return plan(*arguments, **keys)

    plan = planning.plan
    monkeypatch.setattr(planning, "plan", noisy)
    text = changed(TEXT, entry("projections:0", "delay", "0.33"))
    answer = Draft(text, tmp_path / "a.toml", {}).fit([Board("ecpix5")], 1, 10)
    [warning] = answer["warnings"]
    assert "projections.0" in warning and answer["plans"][0]["timely"]
