"""The binary formats, pairs of files, limits, options and real data."""

import gzip
import io
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy
from numpy.testing import assert_array_equal

from bosonstat import InputError
from bosonstat._io.readers import arrays, iter_samples, matrix, read_matrix, read_samples
from bosonstat._io.readers.request import Limit

DATA = Path(__file__).parents[2].parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the real data are not in {DATA}")

SAVERS = {
    "c.npy": np.save,
    "fortran.npy": lambda file, array: np.save(file, np.asfortranarray(array)),
    "plain.npz": lambda file, array: np.savez(file, x=array, seed=3, note="cold"),
    "packed.npz": lambda file, array: np.savez_compressed(file, x=np.asfortranarray(array)),
    "v4.mat": lambda file, array: scipy.io.savemat(file, {"x": array}, format="4"),
    "v7.mat": lambda file, array: scipy.io.savemat(file, {"x": array, "n": 3}, do_compression=True),
}


def saved(name, array):
    buffer = io.BytesIO()
    SAVERS[name](buffer, array)
    return buffer.getvalue()


def write(content, name="data"):
    Path(name).write_bytes(content)
    return name


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", SAVERS)
def test_every_format_round_trips(name, pack, monkeypatch):
    monkeypatch.setattr(arrays, "CHUNK", 64)
    monkeypatch.setattr(arrays, "_SLAB", 1500)
    rng = np.random.default_rng(0)
    transfer, shots = rng.normal(size=(30, 5, 2)) @ [1, 1j], rng.poisson(2, (101, 5))
    assert_array_equal(read_matrix(write(pack(saved(name, transfer)), name)), transfer, strict=True)
    write(pack(saved(name, shots.astype(float))), name)
    assert_array_equal(read_samples(name, modes=5), shots, strict=True)
    chunks = list(iter_samples(name))
    assert max(chunk.size for chunk in chunks) <= 64
    assert_array_equal(np.concatenate(chunks), shots, strict=True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_refused(name, pack):
    content = pack(saved(name, np.random.default_rng(0).poisson(9, (200, 4)).astype(float)))
    for length in (5, 30, 140, len(content) // 2):
        with pytest.raises(InputError, match=rf"{name}.*truncated"):
            read_samples(write(content[:length], name))


@pytest.mark.parametrize("dtype", [bool, "u1", ">i2", "u8", "f2", "f4", complex])
def test_shots_of_any_numeric_type(dtype):
    np.save("s.npy", np.eye(3).astype(dtype))
    assert_array_equal(read_samples("s.npy"), np.eye(3, dtype=np.int64), strict=True)


@pytest.mark.parametrize("dtype", ["U3", ">U5", "S3"])
def test_an_array_of_click_strings(dtype):
    np.save("s.npy", np.array(["011", "100"], dtype))
    assert read_samples("s.npy").tolist() == [[0, 1, 1], [1, 0, 0]]
    with pytest.raises(InputError, match=r"index \[0\] is not a string of 4 digits"):
        read_samples("s.npy", modes=4)


def test_spare_axes_and_vectors():
    np.save("s.npy", np.arange(6).reshape(2, 1, 3))
    assert read_samples("s.npy").tolist() == [[0, 1, 2], [3, 4, 5]]
    np.save("v.npy", [1, 2])
    assert read_matrix("v.npy").tolist() == read_samples("v.npy", modes=1).tolist() == [[1], [2]]
    assert read_samples("v.npy", modes=2).tolist() == [[1, 2]]


def test_a_sparse_matlab_matrix():
    scipy.io.savemat("s.mat", {"T": scipy.sparse.csc_array(np.eye(3))})
    assert_array_equal(read_matrix("s.mat"), np.eye(3))


@pytest.mark.parametrize(
    ("array", "modes", "message"),
    [
        ([[0, 1], [-2, 0]], None, r"-2 at index \[1, 0\] is negative"),
        ([[0, 0.5]], None, r"0.5 at index \[0, 1\] is fractional"),
        ([[0, np.nan]], None, "not a finite number"),
        (np.array([[2**63]], "u8"), None, "above the limit"),
        (np.zeros((3, 5)), 3, "5 values, but there are 3 modes; save it transposed"),
        (np.zeros((0, 5)), None, "the array is empty"),
        (np.zeros((2, 2, 2)), None, "two dimensions"),
        (np.zeros(4), None, "modes=1 or modes=4"),
        (np.array([[{}]]), None, "never unpickled"),
        (np.zeros(2, "i4,i4"), None, "not numbers"),
    ],
)
def test_wrong_arrays(array, modes, message):
    np.save("s.npy", array)
    with pytest.raises(InputError, match=rf"s\.npy: .*{message}"):
        read_samples("s.npy", modes=modes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "v7.3.*'-v7'"),
        (pickle.dumps([[1]]), "is a pickle"),
        (saved("c.npy", [[1]]) * 2, "several arrays"),
        (saved("fortran.npy", np.eye(2)) * 2, "several arrays"),
        (saved("c.npy", [[np.inf]]), r"inf at index \[0, 0\] is not a finite"),
        (gzip.compress(saved("c.npy", np.eye(50)))[:-8] + bytes(8), "damaged"),
    ],
    ids=range(6),
)
def test_files_that_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(write(content))


@pytest.mark.parametrize(("name", "save"), [("a.npz", lambda n, v: np.savez(n, **v)), ("a.mat", scipy.io.savemat)])
def test_choosing_a_variable(name, save):
    save(name, {"real": np.eye(2), "imag": np.ones((2, 2)), "note": "cold"})
    with pytest.raises(InputError, match=r"real \(2×2\), imag \(2×2\).*variable="):
        read_matrix(name)
    with pytest.raises(InputError, match="did you mean 'real'"):
        read_matrix(name, variable="rael")
    with pytest.raises(InputError, match="numbers"):
        read_matrix(name, variable="note")
    assert_array_equal(read_matrix(name, variable="real"), np.eye(2))
    assert_array_equal(read_matrix(name, variable=("real", "imag")), np.eye(2) + 1j)


def test_real_and_imaginary_parts_in_two_files():
    np.savetxt("re.txt", np.eye(2))
    np.save("im.npy", np.ones((2, 2)))
    assert_array_equal(read_matrix("re.txt", "im.npy"), np.eye(2) + 1j)
    assert_array_equal(read_matrix([Path("re.txt"), "im.npy"]), np.eye(2) + 1j)
    np.save("im.npy", np.ones((1, 2)))
    with pytest.raises(InputError, match=r"im\.npy: .*\(1, 2\).*re\.txt.*\(2, 2\)"):
        read_matrix("re.txt", "im.npy")
    np.save("im.npy", 1j * np.eye(2))
    with pytest.raises(InputError, match=r"im\.npy: holds complex numbers"):
        read_matrix("re.txt", "im.npy")


@pytest.mark.parametrize(
    "option",
    [
        {"modes": 0},
        {"modes": 2.5},
        {"header": -1},
        {"index": "no"},
        {"decimal": ";"},
        {"delimiter": "ab"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"variable": 3},
    ],
    ids=str,
)
def test_a_wrong_option_is_refused_before_any_reading(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must"):
        iter_samples("absent.csv", **option)


@pytest.mark.parametrize(("path", "message"), [("absent", "no such file"), (".", "cannot be read"), (3, "a path")])
def test_a_wrong_path(path, message):
    with pytest.raises(InputError, match=message):
        read_matrix(path)


@pytest.mark.parametrize(("read", "advice"), [(read_matrix, ""), (read_samples, ".*iter_samples")])
def test_a_vast_array_is_refused_from_its_header(read, advice):
    with gzip.open("vast.npy.gz", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"shape": (10**9, 216), "fortran_order": False, "descr": "u1"})
    with pytest.raises(InputError, match=f"more than the limit{advice}"):
        read("vast.npy.gz")


@pytest.mark.parametrize("limit", [Limit(values=100, size=10**6), Limit(values=10**6, size=1000)])
@pytest.mark.parametrize("content", [b"0 0\n" * 900, saved("plain.npz", np.eye(30))], ids=["text", "npz"])
def test_limits_apply_to_decompressed_data(monkeypatch, limit, content):
    monkeypatch.setattr(matrix, "MATRIX", limit)
    with pytest.raises(InputError, match="the limit of"):
        read_matrix(write(gzip.compress(content)))


def test_streaming_holds_only_a_chunk():
    np.save("s.npy", np.ones((200_000, 216), np.uint8))
    tracemalloc.start()
    try:
        photons = sum(chunk.sum() for chunk in iter_samples("s.npy"))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert photons == 200_000 * 216
    assert peak < 16e6


@needs_data
@pytest.mark.parametrize("device", ["borealis_16", "borealis_216", "jiuzhang_1"])
def test_real_devices(device):
    parts = [DATA / device / f"matrix_{part}.csv" for part in ("re", "im")]
    real, imag = (np.loadtxt(part, delimiter=",") for part in parts)
    assert_array_equal(read_matrix(parts), real + 1j * imag)
    squeezing = DATA / device / "squeezing.csv"
    assert_array_equal(read_matrix(squeezing), np.loadtxt(squeezing, ndmin=2))


@needs_data
def test_real_shots_and_frequencies():
    shots = read_samples(DATA / "borealis_raw" / "QCS_SV_r0.653.csv.gz")
    assert shots.shape == (995_000, 2)
    assert shots[:, 1].mean() == pytest.approx(0.098614, abs=1e-6)
    totals = DATA / "borealis_216" / "expn1.mat"
    assert read_matrix(totals).shape == (251, 1)
    assert read_matrix(totals, variable="Count").item() == 1_026_000
