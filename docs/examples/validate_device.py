"""From a lab's files to a verdict, for a simulated device. It writes the files, and the pictures of validation.md.

Run it as `python validate_device.py [folder]`.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import bosonstat as bs

PHOTONS = [1] * 6 + [0] * 2


def simulate(folder):
    """The files of a device that is dimmer than its calibration says, and whose photons are not quite identical."""
    T = 0.9 * bs.haar_unitary(8, rng=1)
    actual = bs.Experiment(bs.Fock(PHOTONS), bs.Distinguishability(overlap=0.9), T, bs.Loss(0.96))
    np.savetxt(folder / "matrix_re.csv", T.real, delimiter=",")
    np.savetxt(folder / "matrix_im.csv", T.imag, delimiter=",")
    np.savetxt(folder / "shots.csv", bs.sample(actual, 20_000, rng=0), fmt="%d", delimiter=",")


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    simulate(folder)
    T = bs.read_matrix(folder / "matrix_re.csv", folder / "matrix_im.csv")
    shots, halves = folder / "shots.csv", bs.ModeGroups([range(4), range(4, 8)])

    def build(transmission, overlap):
        return bs.Experiment(bs.Fock(PHOTONS), bs.Distinguishability(overlap=overlap), T, bs.Loss(transmission))

    ideal = bs.Experiment(bs.Fock(PHOTONS), T)
    verdict = bs.validate(ideal, halves, samples=shots)
    fitted = bs.fit(build, halves, start={"transmission": 1, "overlap": 1}, samples=shots)
    models = {"ideal": ideal, "fitted": fitted.experiment, **bs.rivals(fitted.experiment)}
    ranking = bs.compare(models, bs.ModeGroups([[0, 2, 4, 6]]), samples=shots)
    print(verdict, fitted, ranking, sep="\n\n")

    pictures = {"verdict": [bs.validate(ideal, bs.Total(), samples=shots), verdict], "fit": [fitted, ranking]}
    for name, results in pictures.items():
        figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
        for result, ax in zip(results, axes, strict=True):
            result.plot(ax=ax)
        figure.savefig(folder / f"validation-{name}.png", dpi=85)
        plt.close(figure)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "validation-example"))
