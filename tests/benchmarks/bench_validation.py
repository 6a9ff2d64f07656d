"""A fit to Borealis, ten million shots from a file, and how the text reader scales."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import scipy.io

import bosonstat as bs
from benchmarks.harness import Row, duration, in_new_process, timed

BOREALIS = Path(__file__).resolve().parents[3] / "shared" / "data" / "borealis_216"
MODES, SHOTS, BLOCK = 216, 10**7, 250_000

VALIDATE = """
import time
import bosonstat as bs
start = time.perf_counter()
e = bs.Experiment(bs.Squeezed([1.1] * 216), bs.haar_unitary(216, rng=0), bs.Loss(0.32))
assert bs.validate(e, bs.Total(), samples={path!r}).shots == 10**7
print(time.perf_counter() - start)
"""


def borealis_fit():
    case = "two-parameter fit, Borealis 216, total count"
    if not BOREALIS.is_dir():
        return Row(case, "skipped: the data are not beside this checkout", "under 20 s")
    T = bs.read_matrix(BOREALIS / "matrix_re.csv", BOREALIS / "matrix_im.csv")
    r, stored = bs.read_matrix(BOREALIS / "squeezing.csv").ravel(), scipy.io.loadmat(BOREALIS / "expn1.mat")

    def build(t, epsilon):
        return bs.Experiment(bs.Squeezed(r, thermalisation=epsilon), t * T)

    counts = stored["Cp1"] * stored["Count"].item()
    seconds, result = timed(lambda _: bs.fit(build, bs.Total(), start={"t": 1, "epsilon": 0}, counts=counts), 1)
    quality = f"χ² = {result.validation.chi2:.1f} on {result.validation.dof}"
    return Row(case, f"{duration(seconds)}, {quality}", "under 20 s", seconds < 20 and not result.validation.rejected)


def large_file(folder):
    """The file repeats one block of shots, a byte to a count, as only the time and the memory matter."""
    case, target, path = (
        "validating 10 million shots of 216 modes from a .npy file",
        "under 30 s and 1 GB",
        folder / "shots.npy",
    )
    if shutil.disk_usage(folder).free < 2 * SHOTS * MODES:
        return Row(case, "skipped: too little disk space", target)
    block = np.random.default_rng(0).poisson(0.57, (BLOCK, MODES)).astype(np.uint8)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "|u1", "fortran_order": False, "shape": (SHOTS, MODES)})
        for _ in range(SHOTS // BLOCK):
            block.tofile(file)
    seconds, peak = in_new_process(VALIDATE.format(path=str(path)))
    path.unlink()
    return Row(case, f"{duration(seconds)}, {peak / 1e6:.0f} MB", target, seconds < 30 and peak < 1e9)


def text_scaling(folder):
    shots = np.random.default_rng(0).poisson(0.57, (200_000, 16))
    text, path, seconds = "".join(",".join(map(str, shot)) + "\n" for shot in shots.tolist()), folder / "shots.csv", []
    for copies in (1, 10):
        path.write_text(text * copies)
        seconds.append(timed(lambda _: bs.read_samples(path), 3)[0])
    ratio = seconds[1] / seconds[0]
    measured = f"{ratio:.1f} times ({duration(seconds[0])} to {duration(seconds[1])})"
    return Row(
        "ten times the rows of a text file, from 200,000 shots of 16 modes", measured, "at most 12 times", ratio <= 12
    )


def rows():
    yield borealis_fit()
    with tempfile.TemporaryDirectory() as folder:
        yield large_file(Path(folder))
        yield text_scaling(Path(folder))
