"""Importing circuits from Strawberry Fields."""

import tempfile
from pathlib import Path

import bosonstat as bs
from benchmarks.harness import Row, duration, timed
from support.loops import three_loops


def rows():
    sf, program = bs.import_strawberryfields(), three_loops(216, (1, 6, 36))
    seconds, experiment = timed(lambda _: bs.from_strawberryfields(program, crop=True), repeats=3)
    yield Row("import a three-loop, 216-mode TDMProgram", duration(seconds), "under 3 s", seconds < 3)
    seconds, _ = timed(lambda _: bs.distribution(experiment, bs.Total(), error=1e-6), repeats=3)
    yield Row("its total count, exactly", duration(seconds))
    dense = sf.Program(216)
    with dense.context as q:
        sf.ops.All(sf.ops.Sgate(0.8)) | q
        sf.ops.Interferometer(bs.haar_unitary(216, rng=0)) | q
    with tempfile.TemporaryDirectory() as folder:
        for case, saved in (("the three loops", program), ("a dense 216-mode interferometer", dense)):
            for language, suffix in (("blackbird", ".xbb"), ("xir", ".xir")):
                sf.save(path := Path(folder, "circuit" + suffix), saved, ir=language)
                seconds, _ = timed(lambda _, path=path: bs.from_strawberryfields(path), repeats=1)
                yield Row(f"import {case} from {suffix}", duration(seconds))
