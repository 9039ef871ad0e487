"""Properties of the readers: what other programs write comes back, and nothing else crashes."""

import csv
import io
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from litespike import InputError, Network
from litespike.network import parse_override, parse_selector
from litespike.network.formats.toml import read_toml
from support.properties import seeded

NEURONS = st.integers(0, 2)
# A workbook keeps 15 digits.
NUMBERS = st.floats(1e-6, 1e6).map(lambda x: float(f"{x:.12g}")) | st.integers(0, 9999).map(
    lambda n: n / 1000
)
WEIGHTS = st.tuples(NUMBERS, st.sampled_from([1, -1])).map(np.prod)
COLUMNS = {
    "connections": {"pre": NEURONS, "post": NEURONS, "weight": WEIGHTS, "delay": NUMBERS},
    "spikes": {"time_ms": NUMBERS, "neuron": NEURONS},
    "parameters": {"a": WEIGHTS, "c": WEIGHTS, "current": WEIGHTS},
}
MARKS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers") / "saved.dat"


def read(key, source, shape=(3, 3)):
    network = Network()
    if key == "spikes":
        made = network.add_population("s", "spike_source", 3, spikes=source)
        return [made.spike_times.tolist(), made.spike_neurons.tolist()]
    if key == "parameters":
        made = network.add_population("e", "izhikevich", 3, parameters=source)
        return {name: values.tolist() for name, values in made.parameters.items()}
    network.add_population("a", "izhikevich", shape[0])
    network.add_population("b", "izhikevich", shape[1])
    made = network.add_projection("a", "b", **{key: source})
    return [values.tolist() for values in (made.pre, made.post, made.weight, made.delay)]


def write(draw, frame, path, header):
    """As pandas, NumPy or a spreadsheet might. Returns whether a mark could group thousands."""
    writer, index = draw(st.sampled_from(["pandas"] * 3 + ["numpy", "xlsx"])), draw(st.booleans())
    if writer == "xlsx":
        margins = {key: draw(st.integers(0, 2)) for key in ("startrow", "startcol")}
        with path.open("wb") as file:
            frame.to_excel(file, index=index, header=header, **margins)
        return False
    separator, decimal = draw(st.sampled_from(MARKS))
    if writer == "numpy":
        names = separator.join(map(str, frame.columns)) if header else ""
        separator = draw(st.sampled_from([separator, " "]))
        np.savetxt(stream := io.StringIO(), frame, delimiter=separator, header=names)
        text = stream.getvalue()
    else:
        quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        text = frame.to_csv(
            sep=separator, decimal=decimal, index=index, header=header, quoting=quoting
        )
    lines = text.splitlines()
    for at in draw(st.lists(st.integers(0, len(lines)), max_size=2)):
        lines.insert(at, draw(st.sampled_from(["", separator * 2])))
    title = draw(st.sampled_from([[], ["Größe der weight, Lauf 3"], [f"sep={separator}"]]))
    path.write_text(
        "\n".join(title + lines) + draw(st.sampled_from(["", "\n"])),
        encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        newline=draw(st.sampled_from(["\n", "\r\n"])),
    )
    unusual = "." if separator == ";" else ","
    return bool(re.search(rf"\d[{unusual}]\d{{3}}\b", text))


def assert_reads_as(key, path, source, doubtful, shape=(3, 3)):
    try:
        assert read(key, path, shape) == read(key, source, shape)
    except InputError as error:
        assert doubtful and "is ambiguous" in str(error), error


@pytest.mark.parametrize("key", COLUMNS)
@seeded(80)
@given(data=st.data())
def test_a_table_reads_the_same_however_it_is_saved(path, key, data):
    columns = {
        name: data.draw(st.lists(cells, min_size=3, max_size=3))
        for name, cells in COLUMNS[key].items()
    }
    frame = pd.DataFrame(columns)[list(data.draw(st.permutations(list(columns))))]
    frame = frame.rename(columns=data.draw(st.sampled_from([str, str.upper, str.title])))
    assert_reads_as(key, path, columns, write(data.draw, frame, path, header=True))


@seeded(150)
@given(st.data(), st.tuples(st.integers(1, 4), st.integers(2, 4)), st.booleans())
def test_a_matrix_reads_the_same_however_it_is_saved(path, data, shape, header):
    cells = st.lists(WEIGHTS | NEURONS, min_size=(size := shape[0] * shape[1]), max_size=size)
    matrix = np.reshape(data.draw(cells), shape)
    doubtful = write(data.draw, pd.DataFrame(matrix), path, header)
    assert_reads_as("matrix", path, matrix, doubtful, shape)


PIECES = [*',;\t| \n"#.-e\r\0', "pre", "post", "weight", "neuron", "time_ms", "a", "0", "1", "2"]
PIECES += ["1e999", "nan", "\n0,1,2", "pre,post,weight\n", "\N{MINUS SIGN}", "\xa0", "\x0c"]


@pytest.mark.parametrize("key", [*COLUMNS, "matrix"])
@seeded(100)
@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=20).map("".join))
def test_any_file_is_read_or_refused_by_name(path, key, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    try:
        read(key, path)
    except InputError as error:
        assert path.name in str(error) or "the key 'weight' is missing" in str(error)


KEYS = st.text("aB.=#[]\"' \\", min_size=1, max_size=4)
VALUES = st.recursive(
    st.integers() | st.text("a\n\"'#[]{}=\\", max_size=6),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)


@seeded(100)
@given(st.dictionaries(KEYS, st.dictionaries(KEYS, VALUES, max_size=3), max_size=3), st.booleans())
def test_every_key_of_any_toml_is_found_at_its_line(path, tables, multiline):
    text, expected = "", {}
    for name, table in tables.items():
        expected[(name,)] = text.count("\n") + 1
        text += tomli_w.dumps({name: {}})
        for key, value in table.items():
            expected[name, key] = text.count("\n") + 1
            text += tomli_w.dumps({key: value}, multiline_strings=multiline)
    path.write_text(text)
    document, origin = read_toml(path)
    assert document == tables and {keys: origin.lines[keys] for keys in expected} == expected


WORDS = ["populations", "projections", "record", "exc", "size", "a", "v", "0", "-1", "1e999"]
TEXTS = st.lists(st.sampled_from([*WORDS, *'..=[]{}", ']), max_size=9).map("".join)


@seeded(300)
@given(st.lists(st.sampled_from(WORDS), max_size=3).map(".".join) | TEXTS, TEXTS)
def test_any_override_or_selector_is_taken_or_refused(key, value):
    network = Network()
    network.add_population("exc", "izhikevich", 2)
    network.add_projection("exc", "exc", one_to_one=True, weight=1)
    before = network.to_dict()
    with suppress(InputError):
        network.replace(dict([parse_override(f"{key}={value}")]))
    with suppress(InputError):
        assert set(parse_selector(network, value)[1]) <= {0, 1}
    assert network.to_dict() == before
