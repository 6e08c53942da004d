"""Matrices in text, as they are really saved: the clean file's numbers, or a message with the file, line and cause."""

import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support.plants import chisci
from tubegen import Problem, SpecError
from tubegen.readers.matrix_files import read_matrix
from tubegen.readers.values import read_vector

A = [[1.1, -0.25], [0.0, 1300.5]]
CLEAN = "1.1,-0.25\n0,1300.5\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """The Problem in which one key refers to a file with the given content."""
    monkeypatch.chdir(tmp_path)

    def problem(content, key="plant.A", **sections):
        (tmp_path / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        section, name = key.split(".")
        sections[section] = {**sections.get(section, {}), name: "m.csv"}
        return Problem.from_dict(chisci(**sections))

    return problem


def saved_by_numpy(**options):
    file = io.StringIO()
    np.savetxt(file, A, **options)
    return file.getvalue()


FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252 header": ("Höhe,T [°C]\n" + CLEAN).encode("cp1252"),
    "cp1251 title": ("Матрица системы\n" + CLEAN).encode("cp1251"),
    "cp932 header": ("水位,温度表\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "dos end mark": CLEAN + "\x1a",
    "no last line end": CLEAN.strip(),
    "semicolons": "1.1;-0.25\n0;1300.5\n",
    "decimal commas": "1,1;-0,25\n0;1300,5\n",
    "quoted decimal commas": '"1,1","-0,25"\n0,"1300,5"\n',
    "tabs and decimal commas": "1,1\t-0,25\r\n0\t1300,5\r\n".encode("utf-16"),
    "spaces and decimal commas": "1,1 -0,25\n0,0 1300,5\n",
    "thousands points": "1,1;-0,25\n0;1.300,5\n",
    "thousands commas": '1.1,-0.25\n0,"1,300.5"\n',
    "thousands spaces": "1,1;-0,25\n0;1\u202f300,5\n",
    "thousands apostrophes": "1.1;-0.25\n0;1'300.5\n",
    "sep line": "sep=|\n1.1|-0.25\n0|1300.5\n",
    "comma and tab": "1.1,\t-0.25\n0,\t1300.5\n",
    "titles and empty rows": "Matrix A; sampled, 3 s,\n,\nExported 2024-05-01,\nh,T\n\n1.1,-0.25\n , \n0,1300.5\n,\n",
    "metadata above a header": "dt,0.1\nh,T\n" + CLEAN,
    "units": "h,T\n-,1/s\n" + CLEAN,
    "comments": "# A\n% from MATLAB\n1.1,-0.25\n// more\n0,1300.5\n# end\n",
    "begins in cell B2": ",,\n,1.1,-0.25\n,0,1300.5\n",
    "trailing separators": "1.1,-0.25,\n0,1300.5,\n",
    "row labels": "h,1.1,-0.25\nT,0,1300.5\n",
    "both labels": ",h,T\nh,1.1,-0.25\nT,0,1300.5\n",
    "notes column": "h,T,note\n1.1,-0.25,checked\n0,1300.5,guessed\n",
    "pandas": ",0,1\n0,1.1,-0.25\n1,0.0,1300.5\n",
    "R write.csv": '"","V1","V2"\n"1",1.1,-0.25\n"2",0,1300.5\n',
    "typographic minus": "1.1,\u22120.25\n0,1300.5\n",
    "en dash": "1.1,\u20130.25\n0,1300.5\n",
    "full-width digits": "１.１,-0.25\n0,1300.5\n",
    "exponents": "+1.1E+00,-2.5D-01\n.0,1.3005e3\n",
    "savetxt": saved_by_numpy(header="A"),
    "save -ascii": "   1.1000000e+00  -2.5000000e-01\n   0.0000000e+00   1.3005000e+03\n",
    "save -ascii -tabs": "   1.1000000e+00\t  -2.5000000e-01\t\n   0.0000000e+00\t   1.3005000e+03\t\n",
    "MATLAB's console": "A =\n\n    1.1000   -0.2500\n         0 1300.5000\n\n",
    "MATLAB's source": "A = [1.1 -0.25 % level\n 0 1300.5];\n",
    "printed by NumPy": str(np.array(A)),
    "JSON": str(A),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_matrix(read, form):
    assert_array_equal(read(FORMS[form]).plant.A, A)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1.1,\n0,1.3\n", "line 2: it has 2 values, but line 1 has 1"),
        ("1.1,1\n,1.3\n", "line 2: a value is missing"),
        ("1\t\t2\n\t3\t4\n", "line 1: a value is missing"),
        ("1.O,1\n0,1.3\n", "line 1: '1.O' is not a number"),
        ("abc,1\n0,1.3\n1,1\n", "line 1: 'abc' is not a number"),
        ("NaN,1\n0,1\n1,1\n", "line 1: 'NaN' is not a number"),
        ("#REF!,#REF!\n0,1.3\n1,1\n", "line 1: '#REF!' is not a number"),
        ("#N/A,1\n0,1.3\n1,1\n", "line 1: '#N/A' is not a number"),
        ("1.1,10\u00b2\n0,1.3\n", "line 1: '10²' is not a number"),
        ("1.1,1e999\n0,1.3\n", "line 1: '1e999' is not a number"),
        ("1.1,1_0\n0,1.3\n", "line 1: '1_0' is not a number"),
        ("1.1,50%\n0,1.3\n", "line 1: '50%' is not a number"),
        ("1.1,\u20131\n0,1.3\n".encode("cp1252"), "line 1: .* legacy code page"),
        ("1.105;1\n0;1.302\n", "line 1: the point in '1.105' may mark decimals or thousands"),
        ("0,5;1.000\n0;1\n", "line 1: the point in '1.000' may mark decimals or thousands"),
        ("1,105\t1\n0\t1\n", "line 1: the comma in '1,105' may mark decimals or thousands"),
        ("1,1;1\n0;1.3\n", "line 2: '1.3' has another decimal mark than '1,1' in line 1"),
        ("1,1,0,05\n0,0,1,3\n", "line 1: .* commas both for decimals and between values"),
        ("   1.0e+03 *\n\n  0.0011  0.0010\n  0  1.3000\n", "line 3: |line 1: '\\*'"),
        ("1.1,1\n0,1.3\nB\n1,1\n", "line 3: 'B' is not a row of numbers"),
        ("h,T,F\n1.1,1,\n0,1.3,\n", "line 2: the column 'F' has no values"),
        ("h,T\n", "holds no numbers"),
        ("", "holds no numbers"),
        pytest.param("1\n" * 200_001, "200,001 lines are more than the limit", id="long"),
        pytest.param("1," * 2_000_001, "more entries than the limit", id="wide"),
        (b"\x01\x00\x00\x00\x02" * 50, "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "begins as UTF-16"),
    ],
)
def test_doubt_is_refused_with_the_file_the_line_and_the_cause(read, content, cause):
    with pytest.raises(SpecError, match=rf"^plant\.A: m\.csv: .*(?:{cause})"):
        read(content)


def test_a_header_of_column_numbers_is_pointed_out(read):
    with pytest.raises(SpecError, match=r"3 by 2 in m\.csv.*only numbers the columns"):
        read("0,1\n1.1,1.0\n0.0,1.3\n")


def test_the_shape_settles_what_a_lone_comma_means(read):
    scalars = {"constraints": {"u_min": -1, "u_max": 1}, "controller": {"R": 1}}
    lines = "0,5\n1,2\n"
    assert_array_equal(read(lines).plant.A, [[0, 5], [1, 2]])
    assert_array_equal(read(lines, "constraints.x_max").constraints.x_max, [0.5, 1.2])
    assert_array_equal(np.diag(read(lines, "controller.Q").controller.Q), [0.5, 1.2])
    assert_array_equal(read("10,12\n", "constraints.x_max").constraints.x_max, [10, 12])
    assert read("0,5\n", "plant.dt").plant.dt == 0.5
    assert_array_equal(read("0,005\n0,1\n", "plant.B", **scalars).plant.B, [[0.005], [0.1]])
    assert_array_equal(read("0,5\n1\n", "plant.B", **scalars).plant.B, [[0.5], [1]])

    with pytest.raises(SpecError, match=r"m\.csv: line 2: '1,2' may be two values, or one with a decimal comma"):
        read(lines, "plant.B", plant={"inputs": None}, **scalars)
    for content, key in (("0,16\n", "disturbance.w_max"), ("1,0\n0,1\n", "controller.Q")):
        with pytest.raises(SpecError, match="may be two values"):
            read(content, key)
    with pytest.raises(SpecError, match="may be two values"):
        read("Matrix B, diskret\n" + lines, "plant.B", plant={"inputs": None}, **scalars)
    with pytest.raises(SpecError, match="may be two values"):
        read("1,105\n2,300\n", "plant.B", plant={"inputs": None}, **scalars)
    with pytest.raises(SpecError, match=r"m\.csv: line 1: the comma in '1,105' may mark decimals or thousands"):
        read("1,105\n2,300\n", "constraints.x_max")
    for settled, B in (("sep=,\n", [[0, 5], [1, 2]]), ("sep=;\n", [[0.5], [1.2]]), ("F,Q\n", [[0, 5], [1, 2]])):
        assert_array_equal(read(settled + lines, "plant.B", plant={"inputs": None}, **scalars).plant.B, B)
    assert_array_equal(read(lines, "plant.B", plant={"inputs": ["F"]}, **scalars).plant.B, [[0.5], [1.2]])
    assert_array_equal(read(lines, "plant.B", plant={"inputs": ["F", "Q"]}, **scalars).plant.B, [[0, 5], [1, 2]])


def test_labels_in_another_order_put_each_entry_in_its_place(read):
    names = {"plant": {"states": ["h", "T"]}}
    assert_array_equal(read(",T,h\nT,1300.5,0\nh,-0.25,1.1\n", **names).plant.A, A)
    assert_array_equal(read("t [K],H [m]\n338,2.5\n", "constraints.x_max", **names).constraints.x_max, [2.5, 338])
    assert_array_equal(read("T,338\nh,2.5\n", "constraints.x_max", **names).constraints.x_max, [2.5, 338])
    assert_array_equal(read("T,h\n3.5,4\n", "plant.B", **names).plant.B, [[4], [3.5]])
    with pytest.raises(SpecError, match="order T, h, not h, T"):
        read("T,h\n" + CLEAN, **names)
    with pytest.raises(SpecError, match="labels are T, level, which do not match h, T"):
        read("T,level\n338,2.5\n", "constraints.x_max", **names)


def test_inf_in_any_spelling_is_no_limit(read):
    for content in ("Inf;2,5", "INF,2.5", "+infinity 2.5", "\u221e\t2.5", "Inf\n2.5"):
        assert_array_equal(read(content, "constraints.x_max").constraints.x_max, [np.inf, 2.5])


def test_a_recording_keeps_its_header(tmp_path):
    (tmp_path / "w.csv").write_text("Run 3\nstep;h;T\n;m;K\n0;0,5;1\n1;0,25;2\n", encoding="utf-8")
    table = read_matrix(tmp_path / "w.csv")
    assert table.columns == ("step", "h", "T")
    assert_array_equal(table.values, [[0, 0.5, 1], [1, 0.25, 2]])


@pytest.mark.parametrize(
    "text",
    [
        "[1.1 -0.25; 0 1300.5]",
        "[1.1, \u22120.25;\n 0, 1300.5;];",
        "1.1 -.25; 0 1.3005e3",
        "[1.1 ...\n -0.25 % level\n 0 1300.5]",
        "[1.1 0; -0.25 1300.5]'",
        "[[1.1, -0.25], [0, 1300.5]]",
        "[[1.1 -0.25]; [0 1300.5]]",
    ],
)
def test_matlab_style_text(text):
    assert_array_equal(Problem.from_dict(chisci(plant={"A": text})).plant.A, A)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[1 - 2; 3 - 4]", "'-' is not a number"),
        ("[1-2 1; 3 4]", "'1-2' is not a number"),
        ("[1/3 1; 3 4]", "nothing is evaluated"),
        ("eye(2)", "nothing is evaluated"),
        ("[1 2; 3]", "row 2 has 1 entries, but row 1 has 2"),
        ("[1,,2; 3,4,5]", "a value is missing"),
        ("[0,05; 0,1]", "decimal commas"),
        ("[[1; 2], [3; 4]]", "is not a matrix"),
        ("[1 2; 3 4", "is not a matrix"),
        ("[]", "it is empty"),
    ],
)
def test_text_that_is_no_plain_matrix(text, cause):
    with pytest.raises(SpecError, match=rf"^plant\.A: .*{cause}"):
        Problem.from_dict(chisci(plant={"A": text}))


@pytest.mark.parametrize("text", ["0,1", "0, 1", "[0; 1]", "0 1", "0.0,1.e0"])
def test_a_vector_on_the_command_line(text):
    assert_array_equal(read_vector(text, ("h", "T"), "--x0"), [0, 1])


def test_two_values_on_the_command_line_may_look_like_thousands():
    assert_array_equal(read_vector("500,900", ("h", "T"), "--x0"), [500, 900])
    with pytest.raises(SpecError, match="decimals or thousands"):
        read_vector("500,900", ("h",), "--x0")
