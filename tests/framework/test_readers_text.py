"""Text as people save it gives the numbers of a clean file, or a message with the line and the cause."""

import gzip
import io
import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bosonstat import InputError
from bosonstat._io.readers import decoding, iter_samples, read_matrix, read_samples, table

REAL = [[0.5, -0.25], [0.0015, 2.0]]
COMPLEX = [[0.0015 + 2j, -0.5j], [3, -1 - 0.25j]]
SHOTS = [[0, 1, 1, 0], [1, 0, 0, 1], [1, 1, 0, 0]]


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(params=["by block", "by cell"])
def either_parser(request, monkeypatch):
    if request.param == "by cell":
        monkeypatch.setattr(table, "parse_block", lambda text, layout: None)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    "text",
    [
        "0.5,-0.25\n0.0015,2\n",
        "0.5, -0.25,\r\n\r\n1.5e-3, 2.,\r\n,,\r\n",
        "0,5;-0,25\r0,0015;2",
        "0,5\t-0,25\n1,5E-03\t2\n",
        "0,5 -0,25\n0,0015 2\n",
        '"0,5","-0,25"\n"0,0015",2\n',
        '"0.5","-0.25"\n"0.0015","2"\n',
        "  0.5   −0.25\n  1.5D-03\t2 # checked\n",
        "sep=;\n0.5;-0.25\n0.0015;2\n",
        "Chip 7, run 3, cold\n\nin 1,in 2\n[a.u.],[a.u.]\n0.5,-0.25\n0.0015,2\n",
        "Measured on 3 May\nModes: 2\n0.5 -0.25\n0.0015 2\n",
        "modes = [1, 2]\n0.5 -0.25\n0.0015 2\n",
        "# note\n0.5,-0.25\n% note\n0.0015,2\n",
        ",0,1\n0,0.5,-0.25\n1,0.0015,2.0\n",
        ";a;b\n0;0,5;-0,25\n1;0,0015;2,0\n",
        "0,1\n0.5,-0.25\n0.0015,2.0\n",
        "0.5,-0.25\n0.0015,2.0\n\x1a",
        ",in1,in2\nout1,0.5,-0.25\nout2,0.0015,2\n",
        ",0,1\nout1,0.5,-0.25\nout2,0.0015,2\n",
        "        0     1\n0  0.5000 -0.25\n1  0.0015  2.00\n",
        '"","V1","V2"\n"1",0.5,-0.25\n"2",0.0015,2\n',
        ",0.5,-0.25\n,0.0015,2\n",
        "{{1/2, -1/4}, {1.5`20.*^-3, 2}}",
        "U = [0.5 -0.25; 0.0015 2];\n",
        "[0.5 -0.25\n 0.0015 2]\n",
        json.dumps(REAL, indent=2),
        repr(np.array(REAL)),
    ],
)
def test_real_matrix(write, text):
    matrix = read_matrix(write(text))
    assert_array_equal(matrix, np.array(REAL), strict=True)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize(
    "text",
    [
        "(0.0015+2j),-0.5j\n(3+0j),(-1-0.25j)\n",
        " (1.5e-03+2e+00j)  (0e0+-5e-01j)\n (3e0+0e0j)  (-1e0+-2.5e-1j)\n",
        "0.0015+2i,-0-0.5i\n3+0i,-1-0.25i\n",
        "   0.0015 + 2.0000i   0.0000 - 0.5000i\n   3.0000 + 0.0000i  -1.0000 - 0.2500i\n",
        "0.0015 + 2.0im\t0.0 - 0.5im\n3.0 + 0.0im\t-1.0 - 0.25im\n",
        "ComplexF64[0.0015 + 2.0im 0.0 - 0.5im; 3.0 + 0.0im -1.0 - 0.25im]",
        '"1.5*^-3 + 2.*I","0. - 0.5*I"\n3,"-1. - 0.25*I"\n',
        "(* Created by Mathematica *)\n{{1.5*^-3 + \n  2.*I, -I/2}, \n {3, -1 - 0.2\\\n5 I}}\n",
        "{Complex[0.0015, 2], Complex[0, -0.5]}\n{3, Complex[-1, -0.25]}\n",
        "0,0015+2i;-0,5i\n3;-1-0,25i\n",
        ",0,1\n0,(0.0015+2j),-0.5j\n1,(3+0j),(-1-0.25j)\n",
        str(COMPLEX),
        str(np.array(COMPLEX)),
    ],
)
def test_complex_matrix(write, text):
    assert_array_equal(read_matrix(write(text)), np.array(COMPLEX), strict=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(write, encoding, pack):
    text = "Réseau à 4 °C\r\n0,5;–0,25\r\n0,0015;2\xa0\r\n"
    assert read_matrix(write(pack(text.encode(encoding)))).tolist() == REAL


@pytest.mark.parametrize(("title", "encoding"), [("Матрица", "cp1251"), ("透過行列", "cp932")])
def test_other_code_pages(write, title, encoding):
    assert read_matrix(write(f"{title}\n0.5,-0.25\n0.0015,2\n".encode(encoding))).tolist() == REAL


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_savetxt_loses_no_digit(tmp_path, delimiter):
    matrix = np.random.default_rng(0).normal(size=(9, 7, 2)) @ [1, 1j]
    np.savetxt(tmp_path / "u.txt", matrix, delimiter=delimiter)
    assert_array_equal(read_matrix(tmp_path / "u.txt"), matrix)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("1 2 3\n4 5 6\n", [[1, 2, 3], [4, 5, 6]]),
        ("0,88\n1,05\n", [[0.88], [1.05]]),
        ("n,count\n0,12\n1,345\n", [[0, 12], [1, 345]]),
        ("re,im\n0.5,1\n", [[0.5, 1]]),
        ("1+0j\n", [[1]]),
    ],
)
def test_small_tables_are_taken_at_face_value(write, text, expected):
    assert_array_equal(read_matrix(write(text)), np.array(expected, float), strict=True)


@pytest.mark.usefixtures("either_parser")
@pytest.mark.parametrize("modes", [None, 4])
@pytest.mark.parametrize(
    "text",
    [
        "0,1,1,0\n1,0,0,1\n1,1,0,0\n",
        "0.0 1e0 1 0\n1 0 0 1\n\n1 1 0 0",
        "0,0;1,0;1,0;0,0\n1;0;0;1\n1;1;0;0\n",
        "0110\n1001\n1100\n",
        'pattern\r\n"0110"\r\n"1001"\r\n"1100"\r\n',
        "0\n0110\n1001\n1100\n",
        ",0\n0,0110\n1,1001\n2,1100\n",
        ",0,1,2,3\n5,0,1,1,0\n9,1,0,0,1\n5,1,1,0,0\n",
        "shot,a,b,c,d\n1,0,1,1,0\n2,1,0,0,1\n3,1,1,0,0\n",
        "False,True,True,False\nTrue,False,False,True\nTrue,True,False,False\n",
        "[0 1 1\n 0]\n[1 0 0\n 1]\n[1 1 0\n 0]\n",
        str(SHOTS),
    ],
)
def test_shots(write, text, modes):
    assert_array_equal(read_samples(write(text), modes=modes), np.array(SHOTS, np.int64), strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0\n1\n1\n", [[0], [1], [1]]),
        ("3\n10\n11\n", [[3], [10], [11]]),
        ("10\n01\n", [[1, 0], [0, 1]]),
        ("020\n101\n", [[0, 2, 0], [1, 0, 1]]),
        ("1110\n1001\n", [[1, 1, 1, 0], [1, 0, 0, 1]]),
        ("0,1\n2,0\n", [[0, 1], [2, 0]]),
        ("a,b,c\n0,1,2\n1,0,0\n", [[0, 1, 2], [1, 0, 0]]),
        (",0.0,1.0\n0.0,3.0,0.0\n1.0,0.0,2.0\n", [[3, 0], [0, 2]]),
        ("0,1,2\n" + "0,1,0\n" * 20, [[0, 1, 0]] * 20),
        ("0,1,2,3,4,5,6,7\n0,0,0,0,0,0,0,9\n", [[0, 0, 0, 0, 0, 0, 0, 9]]),
    ],
)
def test_evidence_settles_shots(write, text, expected):
    assert read_samples(write(text)).tolist() == expected


@pytest.mark.parametrize(
    ("read", "text", "option", "expected"),
    [
        (read_samples, "10\n11\n", {"modes": 1}, [[10], [11]]),
        (read_samples, "10\n11\n", {"modes": 2}, [[1, 0], [1, 1]]),
        (read_samples, "0,1,2\n3,0,0\n", {"header": 0}, [[0, 1, 2], [3, 0, 0]]),
        (read_samples, "0,1,2\n3,0,0\n", {"header": 1}, [[3, 0, 0]]),
        (read_samples, "7,011\n9,100\n", {"index": True}, [[0, 1, 1], [1, 0, 0]]),
        (read_matrix, "0,88\n0,91\n", {"decimal": ","}, [[0.88], [0.91]]),
        (read_matrix, "0,88\n0,91\n", {"delimiter": ","}, [[0, 88], [0, 91]]),
        (read_matrix, "1,234\t2\n3\t4\n", {"decimal": ","}, [[1.234, 2], [3, 4]]),
        (read_matrix, "0,0.5,-0.25\n1,0.0015,2.0\n", {"index": True}, REAL),
        (read_matrix, "0,0.5,1.5\n1,2.5,3.5\n", {"index": False}, [[0, 0.5, 1.5], [1, 2.5, 3.5]]),
        (read_matrix, "Modes,2\n0.5,-0.25\n0.0015,2\n", {"header": 1}, REAL),
        (read_matrix, "0\n0.5\n0.25\n", {"header": 1}, [[0.5], [0.25]]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(write, read, text, option, expected):
    path = write(text)
    with pytest.raises(InputError) as refusal:
        read(path)
    ((name, value),) = option.items()
    assert f"{name}={value!r}".replace("'", '"') in str(refusal.value)
    assert read(path, **option).tolist() == expected


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_matrix, "", ": the file is empty"),
        (read_matrix, "\n \n# note\n", ": the file is empty"),
        (read_matrix, "a,b\n", "line 1: found no row of numbers"),
        (read_matrix, "1,2,3\n\n4,5\n", "line 3: the row is ragged or truncated: it has 2 values"),
        (read_matrix, "1,2\n3,4,5\n6,7,8\n", "line 1: the row is ragged"),
        (read_matrix, "1,2\n3\n", "line 2: the row is ragged"),
        (read_matrix, "1,2,3\n4,five,6\n", "line 2: 'five' in column 2 is not a number"),
        (read_matrix, "oops,2,3\n4,5,6\n", "line 1: 'oops' in column 1 is not a number"),
        (read_matrix, "#DIV/0!,2\n4,5\n", "line 1: '#DIV/0!' in column 1"),
        (read_matrix, "nan,nan\n4,5\n", "line 1: 'nan' in column 1 is not a finite"),
        (read_matrix, "1 2\n1e999 5\n", "line 2: '1e999' in column 1 is not a finite"),
        (read_matrix, '1,2\n3,4"5"\n', "line 2: .* in column 2 is not a number"),
        (read_matrix, "1,2,3\n4,,6\n", "line 2: column 2 is empty"),
        (read_matrix, "a,b,c\n1,2,\n4,5,\n", "line 2: column 3, 'c', is empty"),
        (read_matrix, "1j 2\n(3) 4\n", r"line 2: '\(3\)' in column 1 is not a number"),
        (read_matrix, "0,5;1,5\n1.234;2\n", "line 2: '1.234' .* decimal="),
        (read_matrix, "0,5;1,5\n1.234,5;2\n", "line 2: .* thousands separator"),
        (read_matrix, "1,2\n3,2**3\n", r"line 2: '2\*\*3' in column 2 is not a number"),
        (read_matrix, "{{1, 2},\n {3, Sqrt[2]}}", r"line 2: 'Sqrt\[2\]'"),
        (read_matrix, "{{1, 2},\n {3, 4", "line 2: the file is truncated"),
        (read_matrix, "{{1, 2}}\n3, 4\n", "line 2: '3, 4' stands outside"),
        (read_matrix, b"1,2\n3,4\n\0\0\0\0", "line 3: holds zero bytes"),
        (read_matrix, "1 2\n3 4".encode("utf-16")[:-1], "line 2: the file is truncated"),
        (read_samples, "0,0\n1,-1\n", "line 2: '-1' in column 2 is negative"),
        (read_samples, "0,0\n1.5,1\n1\n", "line 2: '1.5' in column 1 is fractional"),
        (read_samples, "0,0\n1,1j\n", "line 2: '1j' in column 2 is complex"),
        (read_samples, "0,0\n1,1e30\n", "line 2: .* above the limit"),
        (read_samples, "0110\n1001\n101\n", "line 3: the row is ragged"),
        (read_samples, "0110\n10x1\n", "line 2: 'x' in column 3"),
        (read_samples, "01x0\n1001\n", "line 1: 'x' in column 3"),
        (read_samples, ",0,1\n0,1,0\n1\n2,0,0\n", "line 3: the row is ragged"),
        (read_samples, gzip.compress(b"0,0\n" * 9, mtime=0)[:-4], "line 10: the file is truncated"),
    ],
)
def test_a_refusal_names_file_line_and_cause(write, read, text, message):
    with pytest.raises(InputError, match=rf"data\.csv(, )?{message}"):
        read(write(text))


@pytest.mark.parametrize(
    ("text", "line"), [("a,b\n0,0\n", 2), ("0110\n", 1), ("0,0,0\n0,0\n1,1\n", 2), ("010\n10\n", 2)]
)
def test_shots_of_the_wrong_width(write, text, line):
    with pytest.raises(InputError, match=rf"line {line}: the shot has \d values, but there are 3 modes"):
        read_samples(write(text), modes=3)


def test_a_named_encoding_is_enforced(write):
    with pytest.raises(InputError, match="line 2: the text is not utf-8"):
        read_matrix(write("Chip\nRéseau\n1 2\n".encode("cp1252")), encoding="utf-8")


@pytest.mark.parametrize("piece", [61, 1000])
def test_rows_and_line_numbers_survive_the_cuts_between_pieces(write, monkeypatch, piece):
    monkeypatch.setattr(decoding, "_PIECE", piece)
    shots = np.random.default_rng(1).poisson(4, (2500, 3))
    buffer = io.StringIO()
    np.savetxt(buffer, shots, "%d", ",", "\r\n", header="a,b,c", comments="")
    chunks = list(iter_samples(write(buffer.getvalue().encode("utf-16"))))
    assert len(chunks) > 1
    assert_array_equal(np.concatenate(chunks), shots)
    with pytest.raises(InputError, match="line 2502: '-1'"):
        read_samples(write(buffer.getvalue() + "0,-1,0"))
    assert_array_equal(read_samples(write(json.dumps(shots.tolist()))), shots)


@pytest.mark.parametrize(
    "row", ["0,0,1", "10 0 1", "001", "0.0;1.0;2.0", "0,0;1,0;2,0", '"0","0","1"', "1 + 0im\t0 + 0im", "1,0,"]
)
def test_clean_text_is_not_read_cell_by_cell(write, monkeypatch, row):
    monkeypatch.delattr(table, "_parse_rows")
    assert len(read_samples(write("Title\n" + f"{row}\n" * 50))) == 50


@pytest.mark.parametrize("filler", [b"0", b"\n", b"#\n"])
def test_endless_text_without_rows_is_refused(write, filler):
    with pytest.raises(InputError, match="limit of 8,388,608 characters"):
        read_samples(write(gzip.compress(filler * 9_000_000, 1)))
