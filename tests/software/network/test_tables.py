import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from litespike import connect
from litespike.network import Network
from litespike.network.formats.files import decode
from litespike.util.errors import InputError

CLEAN = "pre,post,weight\n0,1,0.5\n2,0,-1.25\n"
EXPECTED = [[0, 2], [1, 0], [0.5, -1.25]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "t.csv"


def synapses(**keys):
    network = Network()
    network.add_population("e", "izhikevich", 3)
    made = network.add_projection("e", "e", **keys)
    return [made.pre.tolist(), made.post.tolist(), made.weight.tolist()]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(path, encoding, newline):
    path.write_text("Größe\n" + CLEAN, encoding=encoding, newline=newline)
    assert synapses(connections=path) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "pre;post;weight\n0;1;0,5\n2;0;-1,250\n",
        "sep=;\npre;post;weight\n0;1;0.5\n2;0;-1.25",
        "pre\tpost\tweight\n0\t1\t0,5\n2\t0\t\N{MINUS SIGN}1,25\n",
        '"pre","post","weight"\n"0","1","0,5"\n2,0,"-1,25"\n',
        ",pre,post,weight\n0,0,1,0.5\n1,2,0,-1.25\n",
        "Unnamed: 0,pre,post,weight\nx,0,1,0.5\ny,2,0,-1.25\n",
        "# pre post weight\n0.0e+00 1.0e+00 5.0e-01\n2.0e+00 0.0e+00 -1.25e+00\n",
        "# pre,post,weight\n0 1 0.5\n2 0 -1.25\n",
        "# pre post weight\n0,1,0.5\n2,0,-1.25\n",
        "# pre,post,weight\n" + CLEAN,
        " Weight , POST, Pre\n0.5, 1, 0\n-1.25, 0, 2\n",
        "The weight from pre to post,,\n,,\npre,post,weight\n\n0,1,0.5\n,,\n# x\n2,0,-1.25\n\n",
        "pre,post,weight,\n0,1,0.5,\n2,0,-1.25,\n",
        'pre,Notes,post,weight\n0,"a, b",1,0.5\n2,,0,-1.25\n',
    ],
)
def test_layouts(path, text):
    path.write_text(text, encoding="utf-8")
    assert synapses(connections=path) == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["a\n0,02\n0,1\n", ",a\n0,0.02\n1,0.1\n", "a,\n0.02,\n0.1,\n", "neuron,a\n1,0.1\n0,0.02\n"],
)
def test_one_parameter(path, text):
    path.write_text(text)
    population = Network().add_population("e", "izhikevich", 2, parameters=path)
    assert population.parameters["a"].tolist() == [0.02, 0.1]
    assert population.place_of("a").endswith("t.csv, column a")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("0,1,0.5\n", "no header row with any of pre, post"),
        ("pre,post,wieght\n0,1,1\n", "row 1: unknown column 'wieght'; did you mean 'weight'?"),
        ("pre,post,Post\n0,1,1\n", "the column 'post' is there twice"),
        ("pre,weight\n0,1\n", "the column 'post' is missing"),
        (CLEAN + "\n1,3,1\n", "row 5, column post: must be a neuron of 'e', from 0 to 2, got 3"),
        (CLEAN + "0.5,1,1\n", "row 4, column pre: must be a neuron"),
        (CLEAN + "1,1,nan\n", "row 4, column weight: must be a finite number"),
        (CLEAN + "1,1\n", "row 4, column weight: the cell is empty"),
        (CLEAN + "#REF!,1,1\n", "row 4, column pre: '#REF!' is not a number"),
        ("pre,post,weight\n1,1,0,5\n", "row 2: '5' is in no named column; is a decimal comma"),
        (CLEAN + '1,1,"1,250"\n', "row 4, column weight: '1,250' is ambiguous"),
        (CLEAN + '1,1,"1,250.5"\n', "without thousands separators"),
        ("pre;post;weight\n0;1;0,5\n1;1;1.250\n", "row 3, column weight: '1.250' is ambiguous"),
        ("label,pre,post,weight\n#1,0,1,(2)\n", "row 2, column weight: '(2)' is not a number"),
        ("PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_mistakes(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=r"t\.csv.*" + re.escape(message)):
        synapses(connections=path)


def test_workbook(tmp_path):
    path = tmp_path / "t.xlsx"
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("wiring")
    for row in ["Title"], [], ["Pre", "Post", "Weight"], [0, 1, 0.5], [], [2, "0", -1.25]:
        sheet.append([None, *row])
    book.save(path)
    assert synapses(connections=path) == EXPECTED

    sheet["D6"] = True
    book.save(path)
    with pytest.raises(InputError, match="sheet 'wiring', row 6, column weight: 'True' is not"):
        synapses(connections=path)

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        synapses(connections=path)


def test_a_matrix_beside_a_sheet_of_notes(tmp_path):
    path = tmp_path / "m.xlsx"
    book = openpyxl.Workbook()
    book.active.append(["Exported on 2024-11-08"])
    sheet = book.create_sheet("weights")
    for row in [0, 0.5, 0], [0, 0, 0], [-1.25, 0, 0]:
        sheet.append(row)
    book.save(path)
    assert synapses(matrix=path) == EXPECTED

    book.active.append(["a weight", 2])
    book.save(path)
    with pytest.raises(InputError, match="several sheets with numbers"):
        synapses(matrix=path)


def test_structured_array():
    fields = [("pre", "u1"), ("post", "i8"), ("weight", "f4")]
    assert synapses(connections=np.array([(0, 1, 0.5), (2, 0, -1.25)], fields)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "0 0.5 0\n0 0 0\n-1.25 0 0\n",
        "0;0,5;0;\n0;0;0;\n-1,25;0;0;\n",
        ",0,1,2\n0,0,0.5,0\n1,0,0,0\n2,-1.25,0,0\n",
    ],
)
def test_matrix_as_text(path, text):
    path.write_text(text)
    assert synapses(matrix=path) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",0,1,2\n1,0,0,0\n0,0,1,0\n2,1,0,0\n", "do not number the rows in order"),
        (",2,1,0\n0,0,0,0\n1,0,1,0\n2,1,0,0\n", "do not number the columns in order"),
        ("x,0,0\n0,0,0\n0,0,1\n", "row 1, column 1: 'x' is not a number"),
        ("0,0,0\n" * 4, "got (4, 3)"),
        ("0,0,0\n" * 3 + "by Noe\n", "row 4, column 1: 'by Noe' is not a number"),
    ],
)
def test_a_matrix_is_never_guessed(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        synapses(matrix=path)


def test_npy_holds_numbers_only(tmp_path):
    path = tmp_path / "m.npy"
    np.save(path, np.asfortranarray([[0, 2, 0], [0, 0, 0], [-5, 0, 0]], ">i2"))
    assert synapses(matrix=path, scale=0.25) == EXPECTED
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(InputError, match="not an array of numbers"):
        synapses(matrix=path)
    np.save(path, np.ones((3, 3), object))
    with pytest.raises(InputError, match="not an array of numbers"):
        synapses(matrix=path)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_two_lines_are_enough_to_decode(encoding):
    words = ["µS", "°C", "±5", "Größe", "été", "€", "½", "µA/cm²", "\xa0", "\N{EN DASH}"]
    if encoding != "cp1252":
        words += ["\N{MINUS SIGN}1", "τ→∞", "神经元"]
    for word in words:
        for text in f"# {word}\ndt = 1\n", f"note,a\n{word},1\n", f"a,note\n1,{word}\x1a":
            assert decode(text.encode(encoding), "t") == text
    late = "0.5,1\n" * 50_000 + "µS\n"
    assert decode(late.encode(encoding), "t") == late


def test_what_is_no_text_is_refused():
    assert decode(b"", "t") == ""
    with pytest.raises(InputError, match="t: not a text file"):
        decode(bytes(range(256)), "t")


@pytest.mark.parametrize(
    "text",
    [
        "label,pre,post,weight\n#1,0,1,0.5\n# a remark, too\n#2,2,0,-1.25\n",
        "label;pre;post;weight\n# 1;0;1;0,5\n# x;1;1;1\nx;2;0;-1,25\n",
        "label pre post weight\nx 0 1 0.5\n# 1 2 3\n#22 2 0 -1.25\n",
        ",pre,post,weight\n#1,0,1,0.5\n#2,2,0,-1.25\n",
        ",pre,post,weight\n2,0,1,0.5\n# 1,1,1,1\n0,2,0,-1.25\n",
        'label,pre,post,weight\n"#a",0,1,0.5\n#N/A,2,0,-1.25\n',
        "pre,post,weight,label\n0,1,0.5,#1\n#1,1,1,x\n2,0,-1.25,#a\n",
    ],
)
def test_a_label_is_no_comment(path, text):
    path.write_text(text)
    assert synapses(connections=path) == EXPECTED


@pytest.mark.parametrize("rows", ["x,0,1,1\n#a,1,1,1\n", "1,0,1,1\n#2,1,1,1\n"])
def test_a_row_that_may_be_a_comment_is_refused(path, rows):
    path.write_text("label,pre,post,weight\n" + rows)
    with pytest.raises(InputError, match=r"row 3: '#.' is ambiguous"):
        synapses(connections=path)


@pytest.mark.parametrize("form", ["frame", "series", "columns", "csv", "xlsx"])
def test_an_index_out_of_order_is_refused(tmp_path, form):
    def read(frame):
        keys = {"parameters": tmp_path / f"t.{form}"}
        if form == "series":
            keys = {"d": frame["d"]}
        elif form in ("frame", "columns"):
            keys = {"parameters": frame if form == "frame" else dict(frame)}
        else:
            (frame.to_csv if form == "csv" else frame.to_excel)(keys["parameters"])
        return Network().add_population("e", "izhikevich", 3, **keys).parameters["d"].tolist()

    for index in [2, 0, 1], [3, 1, 2]:
        with pytest.raises(InputError, match="d: its index numbers the rows out of order"):
            read(pd.DataFrame({"d": [4, 5, 6]}, index))
    for index in [0, 1, 2], [1, 2, 3], [0, 1, 0], [9, 4, 7], list("cab"):
        assert read(pd.DataFrame({"d": [4, 5, 6]}, index)) == [4, 5, 6]
    if form != "series":
        assert read(pd.DataFrame({"d": [4, 5, 6], "neuron": [1, 2, 0]}, [2, 0, 1])) == [6, 4, 5]


def test_the_index_of_synapses_does_not_matter():
    frame = pd.DataFrame(dict(zip(("pre", "post", "weight"), EXPECTED, strict=True)), [1, 0])
    assert synapses(connections=frame) == EXPECTED
    assert synapses(connections=frame[["pre", "post"]], weight=frame["weight"]) == EXPECTED


def test_a_change_with_an_index_out_of_order_is_refused():
    network = Network()
    network.add_population("e", "izhikevich", 3)
    with connect("model") as board:
        board.upload(network)
        with pytest.raises(InputError, match="the index is out of order"):
            board.set("e.d", pd.Series([4, 5, 6], [2, 0, 1]))
