"""Frequencies `k` of thousands of bits, and the phases `k·w/N` modulo 1, without a big integer for each draw.

A batch of frequencies is an array of 16-bit limbs, least significant first. With `F_l = 2^{16l} w/N mod 1`
worked out once to 64 bits, the phase is `Σ k_l F_l mod 1`, which is right to 2⁻⁴⁸ for each limb.
"""

from collections.abc import Sequence

import numpy as np

from bosonstat.plugin import Array

BITS = 16
_HIGH_BITS = 24


def cis(turns: Array) -> Array:
    """`exp(2πi · turns)`. A whole number of turns gives exactly 1."""
    from bosonstat_plugins.samplers.kernels import turn

    out = np.empty(turns.shape, complex)
    turn(np.ascontiguousarray(turns, dtype=float).reshape(-1), out.reshape(-1).view(float))
    return out


def limb_count(bits: int) -> int:
    """The limbs that hold so many bits."""
    return max(1, -(-bits // BITS))


def below(bits: Array, limbs: int, rng: np.random.Generator) -> Array:
    """For each entry of `bits`, a frequency that is uniform on [0, 2^bits). Every bit is drawn."""
    widths = np.clip(bits[:, None] - BITS * np.arange(limbs), 0, BITS)
    return rng.integers(1 << BITS, size=widths.shape) & ((1 << widths) - 1)


def in_octave(octaves: Array, limbs: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Frequencies that are uniform on [2^b, 2^(b+1)) for each `b`, and `k / 2^b` for each."""
    k = below(octaves, limbs, rng)
    k[np.arange(len(k)), octaves // BITS] |= 1 << (octaves % BITS)
    return k, scaled(k, octaves)


def scaled(k: Array, bits: Array) -> Array:
    """`k / 2^bits` in floating point, for frequencies below 2^(bits + 1)."""
    places = bits[:, None] // BITS - np.arange(min(5, k.shape[1]))
    leading = np.take_along_axis(k, np.clip(places, 0, k.shape[1] - 1), axis=1)
    leading = leading * ((places >= 0) & (places < k.shape[1]))
    return np.ldexp(leading.astype(float), BITS * places - bits[:, None]).sum(axis=1)


class Phases:
    """The map from frequencies `k` to `k · integers / modulus`, up to whole turns."""

    def __init__(self, integers: Sequence[int], modulus: int, limbs: int) -> None:
        digits = limbs + 3
        raw = b"".join(((w % modulus << BITS * digits) // modulus).to_bytes(2 * digits, "big") for w in integers)
        d = np.frombuffer(raw, ">u2").reshape(len(integers), digits).T.astype(np.uint64)
        fixed = d[:-3] << 48 | d[1:-2] << 32 | d[2:-1] << 16 | d[3:]
        # Products with the high bits are exact in floating point, so their whole turns drop out cleanly.
        self._high = np.ldexp((fixed >> 64 - _HIGH_BITS).astype(float), -_HIGH_BITS)
        self._low = np.ldexp((fixed & (1 << 64 - _HIGH_BITS) - 1).astype(float), -64)
        self._short = self._high + self._low if limbs == 1 else None

    def __call__(self, k: Array) -> Array:
        limbs = k.astype(float)
        if self._short is not None:  # One limb loses 16 of 53 bits, and needs no care.
            return limbs * self._short
        turns = limbs @ self._high
        turns -= np.rint(turns)
        turns += limbs @ self._low
        return turns
