"""Tables in the forms that other tools write."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import litespike
from litespike import InputError, Network

SYNAPSES = [[0, 2], [1, 0], [0.5, -1.25]]
MATRIX = np.array([[0, 0.5, 0], [0, 0, 0], [-1.25, 0, 0]])
SPIKES = [[2.1, 1500.0], [2, 0]]


@pytest.fixture
def write(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def projection(model="izhikevich", sizes=(3, 3), **keys):
    network = Network()
    for name, size in zip("ab", sizes, strict=True):
        network.add_population(name, model, size)
    return network.add_projection("a", "b", **keys)


def synapses(**keys):
    made = projection(**keys)
    return [made.pre.tolist(), made.post.tolist(), made.weight.tolist()]


def spikes(table, name="source"):
    source = Network().add_population(name, "spike_source", 3, spikes=table)
    return [source.spike_times.tolist(), source.spike_neurons.tolist()]


@pytest.mark.parametrize(
    "text",
    [
        "# NEST version: 3.10.0\n# RecordingBackendASCII version: 2\n"
        "sender\ttime_ms\n3\t2.100\n1\t1500.000\n",
        "Time (s),neuron\n0.0021,2\n1.5,0\n",
        "TIME (S);NEURON\n0,0021;2\n1,5;0\n",
        "neuron,t [µs]\n2,2100\n0,1.5e6\n",
        "# spike_time (seconds) neuron\n0.0021 2\n1.5 0\n",
        '"","time..s.","neuron"\n"1",0.0021,2\n"2",1.5,0\n',
        "time_ms,population,neuron\n2.1,exc,2\n1500,exc,0\n",
        "time_ms,population,neuron\n2.1,source,2\n3,inh,70\n1500,source,0\n",
    ],
)
def test_spikes(write, text):
    assert spikes(write(text)) == SPIKES


def test_spikes_with_no_header(write, tmp_path):
    assert spikes(write("3\t2.100\t\n1\t1500.000\t\n", "s.gdf")) == SPIKES
    assert spikes(write("3\t2.100\t\n", "s.gdf")) == [[2.1], [2]]
    assert spikes(write("", "s.gdf")) == [[], []]
    assert spikes({"file": write("103 2.1\n101 1500\n", "s.gdf"), "count_from": 101}) == SPIKES
    header = ["time (s)", "neuron"]
    assert spikes({"file": write("0.0021,2\n1.5,0\n"), "header": header}) == SPIKES
    np.save(tmp_path / "s.npy", [[0.0021, 2], [1.5, 0]])
    assert spikes({"file": tmp_path / "s.npy", "header": header}) == SPIKES
    assert spikes({"senders": np.array([3, 1]), "times": np.array([2.1, 1500])}) == SPIKES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,neuron\n1,0\n", "the column 'time' has no unit"),
        ("time (mV),neuron\n1,0\n", "is in mV, which cannot be converted to ms"),
        ("time (samples),neuron\n1,0\n", "is in samples, which cannot be converted to ms"),
        ("time_ms (s),neuron\n1,0\n", "unknown column 'time_ms (s)'"),
        ("time_ms,time (s),neuron\n1,1,0\n", "'time_ms' is there twice"),
        ("sender,time_ms\n0,1\n", "row 2, column neuron: must be a neuron"),
        ("time_ms,population,neuron\n1,a,0\n2,b,0\n", "has the spikes of 'a', 'b'; choose one"),
        ("time_ms,population,neuron\n1,a,0\n2,source,9\n", "row 3, column neuron: must be"),
        ("time_ms,population,neuron\n1,Source,0\n2,source,1\n", "choose one"),
        ("time_ms,population,neuron\n1,source,0\n2,,1\n", "spike 2 has no population"),
        ("3 2.1\n", "no header row"),
    ],
)
def test_spikes_that_are_refused(write, text, message):
    with pytest.raises(InputError, match=r"t\.csv.*" + re.escape(message)):
        spikes(write(text))


def test_a_runs_own_spikes(tmp_path):
    network = Network(duration=50)
    for name, current in ("=a, b", 10), ("c", 20):
        network.add_population(name, "izhikevich", 3, current=[current, 0, 2 * current])
    fired = litespike.run(network, on="model", out=tmp_path / "run").spikes
    mine, file = fired[fired["population"] == "=a, b"], tmp_path / "run/spikes.csv"
    expected = [mine["time_ms"].tolist(), mine["neuron"].tolist()]
    assert 0 < len(mine) < len(fired)
    assert spikes({"file": file, "population": "=a, b"}) == expected
    assert spikes(file, "=a, b") == spikes(fired, "=a, b") == spikes(mine) == expected
    with pytest.raises(InputError, match="has no spike of 'C '; did you mean 'c'"):
        spikes({"file": file, "population": "C "})


@pytest.mark.parametrize(
    "text",
    [
        '"","pre","post","weight"\n"1",0,1,0.5\n"2",2,0,-1.25\n',
        '"pre" "post" "weight"\n"1" 0 1 0.5\n"2" 2 0 -1.25\n',
        '"pre","post","weight"\n"7",0,1,0.5\n"3",2,0,-1.25\n',
        "pre\tpost\tweight\n1\t0\t1\t0.5\n2\t2\t0\t-1.25\n",
        'pre,note,post,weight\n0,"two\nlines, ""and""\n\n3",1,0.5\n2,"a\nb",0,-1.25\n',
        'pre,post,weight,note\n0,1,0.5,5" wide\n2,0,-1.25,7"\n',
        "# columns = ['i', 'j', 'weight']\n0.0e+00\t1.0e+00\t5.0e-01\n2.0e+00\t0.0e+00\t-1.25\n",
        "# columns = ['i', 'j', 'w', 'e', 'i', 'g', 'h', 't']\n0\t1\t0.5\n2\t0\t-1.25\n",
        "% pre post weight\n0 1 0.5\n2 0 -1.25\n",
        "pre,post,weight (mV)\n0,1,0.5\n2,0,-1.25\n",
        "pre,post,weight_uV\n0,1,500\n2,0,-1250\n",
    ],
)
def test_connections(write, text):
    assert synapses(connections=write(text)) == SYNAPSES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pre post weight\n1 2 0 1\n", "row 2: '1' is in no named column"),
        ("pre,post,weight\n1,1,0,5\n2,1,1,5\n", "is a decimal comma"),
        ('pre,post,weight,note\n0,1,1,"\n1,1,1,"\n', "row 2: a quotation mark opens a cell"),
        ('pre,post,note,weight\n0,1,"a\nb",1\n1,3,,1\n', "row 4, column post: must be a neuron"),
        (
            "pre,post,weight (nA)\n0,1,1\n",
            "'weight (nA)' is in nA, which cannot be converted to mV",
        ),
        ("pre,post,weight,delay (mS)\n0,1,1,1\n", "is in mS, which cannot be converted to ms"),
        ("pre (ms),post,weight\n0,1,1\n", "LiteSpike knows no unit for it"),
    ],
)
def test_connections_that_are_refused(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        synapses(connections=write(text))


@pytest.mark.parametrize(
    ("model", "unit", "weight"), [("lif", "pA", 0.002), ("lif_cond", "nS", 0.002)]
)
@pytest.mark.parametrize(("title", "delay"), [("delay_ms", 1.5), ("Delay (s)", 0.0015)])
def test_units_follow_the_target(write, model, unit, weight, title, delay):
    table = {"pre": [0], "post": [1], f"weight ({unit})": [2], title: [delay]}
    for given in table, write(pd.DataFrame(table).to_csv()):
        made = projection(model, connections=given)
        assert (made.weight.tolist(), made.delay.tolist()) == ([weight], [1.5])


def test_units_of_parameters(write):
    path = write("cm (pF),tau_m (s),v_rest (V),current_pA\n250,0.01,-0.07,376\n")
    found = Network().add_population("e", "lif", 1, parameters=path).parameters
    assert [found[key][0] for key in ("cm", "tau_m", "v_rest", "current")] == [0.25, 10, -70, 0.376]


def test_one_row_and_indices_from_one(write, tmp_path):
    made = projection(connections=write("# columns = ['i', 'j', 'weight', 'delay']\n2 1 0.5 1.5\n"))
    assert [x.tolist() for x in (made.pre, made.post, made.delay)] == [[2], [1], [1.5]]
    scipy.io.savemat(tmp_path / "t.mat", {"pre": [1, 3], "post": [2, 1], "weight": SYNAPSES[2]})
    assert synapses(connections={"file": tmp_path / "t.mat", "count_from": 1}) == SYNAPSES


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",0,0.5,0\n"2",0,0,0\n"3",-1.25,0,0\n',
        '"V1" "V2" "V3"\n"1" 0 0.5 0\n"2" 0 0 0\n"3" -1.25 0 0\n',
        '"1" "2" "3"\n"1" 0 0.5 0\n"2" 0 0 0\n"3" -1.25 0 0\n',
        '"";"V1";"V2";"V3"\n"1";0;0,5;0\n"2";0;0;0\n"3";-1,25;0;0\n',
        'Weights\n,AVAL,"AV, R",e1\nAVAL,0,0.5,0\n"AV, R",0,0,0\ne1,-1.25,0,0\n',
        '"a b" "c, d" "e"\n"a b" 0 0.5 0\n"c, d" 0 0 0\n"e" -1.25 0 0\n',
        "pre\\post\t1\t2\t3\n1\t0\t0.5\t0\n2\t0\t0\t0\n3\t-1.25\t0\t0\n",
        ",17,5,230\n17,0,0.5,0\n5,0,0,0\n230,-1.25,0,0\n",
        "x 0 0.5 0\ny 0 0 0\nz -1.25 0 0\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n3 1 -1.25\n",
    ],
)
def test_matrices(write, text):
    assert synapses(matrix=write(text)) == SYNAPSES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",b,a,c\na,0,1,0\nb,0,0,0\nc,1,0,0\n", "the same names in different orders"),
        (",a,b,c\nn1,0,1,0\nn3,0,0,0\nn2,1,0,0\n", "do not number the rows in order"),
        (",a,b\n0,0,1\n1,0,0\n2,1,0\n", "got (3, 2)"),
        ('"V1" "V2"\n"1" 0 1\n"2" 0 0\n"3" 1 0\n', "got (3, 2)"),
        ("w,5,7,1\nx,0,1,0\ny,0,0,0\nz,1,0,0\n", "got (4, 3)"),
        ("NaN,0,1,0\nNaN,0,0,0\nNaN,1,0,0\n", "a column too many"),
    ],
)
def test_labels_never_become_weights_nor_change_an_order(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        synapses(matrix=write(text))


def test_matrices_in_binary_files(tmp_path):
    names, sparse = ["x", "y", "z"], scipy.sparse.csc_array(MATRIX)
    pd.DataFrame(MATRIX, names, names).to_excel(tmp_path / "m.xlsx", startcol=1)
    scipy.io.savemat(tmp_path / "m.mat", {"W": MATRIX, "n": 3}, do_compression=True)
    scipy.io.savemat(tmp_path / "sparse.mat", {"W": sparse})
    scipy.io.savemat(tmp_path / "old.mat", {"W": MATRIX}, format="4")
    scipy.sparse.save_npz(tmp_path / "sparse.npz", sparse)
    np.savez(tmp_path / "m.npz", W=MATRIX)
    for path in tmp_path.iterdir():
        assert synapses(matrix=path) == SYNAPSES, path

    np.savez(tmp_path / "m.npz", W=MATRIX.astype(object))
    with pytest.raises(InputError, match="Object arrays cannot be loaded"):
        synapses(matrix=tmp_path / "m.npz")
    scipy.io.savemat(path := tmp_path / "m.mat", {"W": MATRIX, "D": MATRIX})
    with pytest.raises(InputError, match=r"holds W \(3, 3\), D \(3, 3\)"):
        synapses(matrix=path)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="not a readable MATLAB file"):
        synapses(matrix=path)
    path.write_bytes(b"MATLAB 7.3 MAT-file")
    with pytest.raises(InputError, match="-v7"):
        synapses(matrix=path)


@pytest.mark.parametrize("text", ["0.5 0 2\n", "0.5\n0\n2\n", ",a,b,c\nx,.5,0,2\n"])
def test_a_matrix_of_one_row(write, text):
    assert synapses(sizes=(1, 3), matrix=write(text)) == [[0, 0], [0, 2], [0.5, 2]]


def test_a_decimal_comma_in_one_column_is_no_row_number(write):
    assert synapses(sizes=(2, 1), matrix=write("2,5\n0,25\n"))[2] == [2.5, 0.25]
    assert synapses(sizes=(2, 1), matrix=write(",0\n0,5\n1,25\n"))[2] == [5, 25]
    with pytest.raises(InputError, match="is ambiguous"):
        synapses(sizes=(2, 1), matrix=write("0,5\n1,25\n"))


@pytest.mark.parametrize(
    ("model", "precision"),
    [("lif", "full"), ("lif", "compact"), ("lif_delta", "float32"), ("lif_cond", "full")],
)
def test_a_threshold_out_of_reach(write, model, precision):
    network = Network(duration=50, precision=precision)
    keys = {"model": model, "current": 3}
    network.add_population("list", size=3, v_thresh=[-50, 1e6, np.inf], **keys)
    network.add_population("one", size=1, v_thresh=np.inf, **keys)
    network.add_population("table", size=2, parameters=write("v_thresh\ninf\n1e9\n"), **keys)
    with litespike.connect("model") as board:
        board.upload(network)
        assert {x[1:] for x in board.run(50).spikes.tolist()} == {("list", 0)}
        board.set("list.v_thresh", 1e6)
        assert not len(board.run(50).spikes)
    with pytest.raises(InputError, match="finite"):
        network.add_population("nan", size=1, v_thresh=np.nan, **keys)
