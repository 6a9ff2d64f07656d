"""The quantum step of the boson-sampling one-way function, without a boson sampler.

The step sends an input state through a public interferometer, and names the most probable of a few equal bins of
the outcomes in lexicographic order. Here each message is hashed to one of the input states of 100 photons.

    python one_way_function.py [MESSAGE ...]
"""

import hashlib
import sys

import bosonstat as bs

PHOTONS = MODES = 100
BINS = 5

INTERFEROMETER = bs.haar_unitary(MODES, rng=2024)
ORDER = bs.Lexicographic(PHOTONS, MODES)
EDGES = ORDER.edges(BINS)


def input_state(message: str) -> tuple[int, ...]:
    """The photons in each input mode."""
    number = int.from_bytes(hashlib.sha256(message.encode()).digest())
    return ORDER.unrank(number % ORDER.outcomes)


def quantum_step(message: str, rng: int | None = None) -> bs.MostProbableBin:
    """The most probable bin. It is not `decided` if two bins are within 0.002 of each other."""
    experiment = bs.Experiment(bs.Fock(input_state(message)), INTERFEROMETER)
    return bs.most_probable_bin(experiment, ORDER, EDGES, error=0.002, confidence=0.999, rng=rng)


def main(messages: list[str]) -> None:
    print(f"{PHOTONS} photons in {MODES} modes: {ORDER.outcomes:.2e} outcomes in {BINS} bins")
    for message in messages:
        best = quantum_step(message, rng=0)
        verdict = f"bin {best.index}" if best.decided else f"a tie, led by bin {best.index}"
        chances = "  ".join(f"{p:.3f}" for p in best.probabilities.value)
        print(f"{message!r:>10} -> {verdict:<20} {chances}  ({best.probabilities.draws:,} draws)")


if __name__ == "__main__":
    main(sys.argv[1:] or ["boson", "sampling", "one", "way"])
