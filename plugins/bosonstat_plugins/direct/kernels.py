"""The chain rule of Clifford and Clifford, compiled.

The photons are put in a random order. Given the outputs `r_1 … r_{k−1}` of the first, the next one leaves by `j`
with a weight `|Per A[(r_1 … r_{k−1}, j), (1 … k)]|² = |Σ_c A[j, c] m_c|²`, where `m_c` is the minor without column `c`.
"""

from typing import Any

import numpy as np

from bosonstat.plugin import Array, compiled
from bosonstat_plugins.fock.lanes import WIDTH, load, minus, plus, spread, store, times

_BLOCKS = 16
# Numba compiles a function once more for a literal 0.
_index: Any = np.int64


def workspace(photons: int) -> tuple[Any, ...]:
    """The scratch arrays of `minors`, and last the roots of unity: the `k`-th of order `s + 1` is at `[s, k]`."""
    k = np.arange(photons + 1)
    lanes, values = np.zeros((2 * _BLOCKS * len(k), WIDTH)), np.zeros((len(k), _BLOCKS * WIDTH), complex)
    roots = np.exp(2j * np.pi * k / (k[:, None] + 1))
    return lanes, np.zeros((6 * len(k), WIDTH)), values, np.zeros(len(k), complex), np.zeros((3, len(k)), int), roots


@compiled
def _accumulate(lanes: Array, blocks: int, shift: Array, weight: complex, factors: int, sums: Array) -> None:
    """Adds `w ∏_{c ≠ l} v_c` to the sum `l`, for every `l`, with `v = lanes + shift` and `w = lanes × weight`."""
    one, wr, wi = spread(1.0), spread(weight.real), spread(weight.imag)
    for block in range(blocks):
        base = 2 * block * (factors + 1)
        ar, ai = load(lanes, base + 2 * factors), load(lanes, base + 2 * factors + 1)
        pr, pi = minus(times(ar, wr), ai, wi), plus(times(ar, wi), ai, wr)
        for c in range(factors):
            vr = plus(load(lanes, base + 2 * c), one, spread(shift[c].real))
            vi = plus(load(lanes, base + 2 * c + 1), one, spread(shift[c].imag))
            store(sums, 6 * c + 2, vr)
            store(sums, 6 * c + 3, vi)
            store(sums, 6 * c + 4, pr)
            store(sums, 6 * c + 5, pi)
            pr, pi = minus(times(pr, vr), pi, vi), plus(times(pr, vi), pi, vr)
        sr, si = one, spread(0.0)
        for c in range(factors - 1, -1, -1):
            pr, pi = load(sums, 6 * c + 4), load(sums, 6 * c + 5)
            store(sums, 6 * c, minus(plus(load(sums, 6 * c), pr, sr), pi, si))
            store(sums, 6 * c + 1, plus(plus(load(sums, 6 * c + 1), pr, si), pi, sr))
            vr, vi = load(sums, 6 * c + 2), load(sums, 6 * c + 3)
            sr, si = minus(times(sr, vr), si, vi), plus(times(sr, vi), si, vr)


@compiled
def _fill_lanes(A: Array, repeats: Array, rows: int, factors: int, work: tuple[Any, ...]) -> tuple[int, int]:
    """Lays all the roots of the first few rows side by side. Returns the blocks filled, and the next row."""
    lanes, _, values, _, digits, roots = work
    order, count, place = digits[0], 1, 1
    for c in range(factors + 1):
        values[c, 0] = c == factors
    while place < rows and count * (repeats[order[place]] + 1) <= _BLOCKS * WIDTH:
        row = order[place]
        s = repeats[row]
        for k in range(s, -1, -1):
            x = roots[s, k] * np.sqrt(s / factors)
            for c in range(factors):
                term = x * A[row, c]
                for i in range(count):
                    values[c, k * count + i] = values[c, i] + term
            for i in range(count):
                values[factors, k * count + i] = values[factors, i] * roots[s, k]
        count, place = count * (s + 1), place + 1
        if count % (4 * WIDTH) == 0:
            break
    blocks = (count + WIDTH - 1) // WIDTH
    for block in range(blocks):
        for c in range(factors + 1):
            at = 2 * (block * (factors + 1) + c)
            for lane in range(WIDTH):
                value = values[c, block * WIDTH + lane] if block * WIDTH + lane < count else 0j
                lanes[at, lane], lanes[at + 1, lane] = value.real, value.imag
    return blocks, place


@compiled
def minors(A: Array, repeats: Array, rows: int, factors: int, work: tuple[Any, ...], out: Array) -> float:
    """`out[l]` is the permanent of `A[:rows, :factors]` without column `l`, with row `r` taken `repeats[r]` times.

    Each is `∏ s_r!` times the coefficient of `∏ x_r^{s_r}` in `∏_{c ≠ l} Σ_r x_r A[r, c]`, which an average over roots
    of unity of order `s_r + 1` picks out. A Gray code changes one root at a time. The polynomial is homogeneous,
    so the least repeated row needs no average. `out` lacks a common factor: the logarithm of its part that
    depends on `repeats` is returned, without `∏ s_r!`.
    """
    lanes, sums, _, shift, digits, roots = work
    order, digit, direction = digits[0], digits[1], digits[2]
    log_factor = 0.0
    for row in range(rows):
        place = row
        while place and repeats[order[place - 1]] > repeats[row]:
            order[place] = order[place - 1]
            place -= 1
        order[place], digit[row], direction[row] = row, 0, 1
    for place in range(rows):
        s = repeats[order[place]]
        log_factor -= s * np.log(s) / 2 + (np.log(s + 1) if place else 0.0)
    blocks, first = _fill_lanes(A, repeats, rows, factors, work)
    for c in range(factors):
        shift[c] = 0
        store(sums, 6 * c, spread(0.0))
        store(sums, 6 * c + 1, spread(0.0))
    for place in range(rows):
        if place == 0 or place >= first:
            radius = np.sqrt(repeats[order[place]] / factors)
            for c in range(factors):
                shift[c] += radius * A[order[place], c]
    weight = 1 + 0j
    while True:
        _accumulate(lanes, blocks, shift, weight, factors, sums)
        place = first
        while place < rows and not 0 <= digit[place] + direction[place] <= repeats[order[place]]:
            direction[place] = -direction[place]
            place += 1
        if place == rows:
            break
        row = order[place]
        s = repeats[row]
        old, new = roots[s, digit[place]], roots[s, digit[place] + direction[place]]
        digit[place] += direction[place]
        weight *= new * np.conj(old)
        change = (new - old) * np.sqrt(s / factors)
        for c in range(factors):
            shift[c] += change * A[row, c]
    for c in range(factors):
        real = imag = 0.0
        for lane in range(WIDTH):
            real, imag = real + sums[6 * c, lane], imag + sums[6 * c + 1, lane]
        out[c] = complex(real, imag)
    return log_factor


@compiled
def _by_inputs(
    A: Array, repeats: Array, rows: int, taken: Array, k: int, work: tuple[Any, ...], scratch: Any, out: Array
) -> None:
    """`Σ m_c` over the `taken` photons of each input, with the roots of unity on the inputs, which suits bunching."""
    B, counts, found, logs = scratch
    largest = -np.inf
    for left_out in range(len(taken)):
        if taken[left_out]:
            size = _index(0)
            for i in range(len(taken)):
                counts[size] = taken[i] - (i == left_out)
                if counts[size]:
                    c = 0
                    for row in range(rows):
                        for _ in range(repeats[row]):
                            B[size, c] = A[row, i]
                            c += 1
                    size += 1
            # The minor's ∏ t_i! lacks the factor t of the input left out, which its t photons restore.
            logs[left_out] = minors(B, counts, size, k, work, found)
            out[left_out], largest = found[k - 1], max(largest, logs[left_out])
    for i in range(len(taken)):
        if taken[i]:
            out[i] *= np.exp(logs[i] - largest)


@compiled
def _terms(repeats: Array, size: int) -> tuple[float, int]:
    """The number of terms in the average of `minors`, and of rows that take part."""
    product, least, rows = 1.0, np.inf, 0
    for index in range(size):
        s = repeats[index]
        if s:
            product, least, rows = product * (s + 1), min(least, s + 1.0), rows + 1
    return product / least, rows


@compiled
def _next_output(T: Array, internal: Array, amplitudes: Array, luck: float, running: Array) -> int:
    """Draws `a × outputs + j` in proportion to `|Σ_i T[i, j] φ[a, i] amplitudes[i]|²`; or gives −1 on underflow."""
    outputs, total, scale = T.shape[1], 0.0, 0.0
    for amplitude in amplitudes:
        scale += abs(amplitude.real) + abs(amplitude.imag)
    if not 1e-290 < scale < np.inf:
        return -1
    for a in range(len(internal)):
        field = running[a * outputs : (a + 1) * outputs]
        for j in range(outputs):
            field[j] = 0
        for i in range(len(T)):
            if amplitudes[i] != 0:
                factor = internal[a, i] * amplitudes[i] * (1 / scale)
                for j in range(outputs):
                    field[j] += factor * T[i, j]
        for j in range(outputs):
            total += field[j].real ** 2 + field[j].imag ** 2
            field[j] = total
    for index in range(len(running)):
        if running[index].real > luck * total:
            return index
    return -1


def clifford(matrices: Array, internal: Array, shared: Array, lonely: Array, luck: Array) -> Array | None:
    """The counts of each shot, or `None` if floating point does not suffice.

    `matrices[shot or 0, in, out]` has orthonormal rows, and `internal[a, in]` unit columns. `shared` and `lonely`
    hold the photons of each shot and input, and `luck[shot, photon]` two uniform numbers.
    """
    (_, modes, outputs), n = matrices.shape, int(shared.sum(axis=1).max()) + 1
    scratch = np.zeros((n, n), complex), np.zeros(n + 1, int), np.zeros(n, complex), np.zeros(modes)
    state = (
        np.zeros((n, n), complex),
        np.zeros((n, modes), complex),
        np.zeros((4, max(n, modes)), int),
        np.zeros(modes, complex),
        np.zeros(len(internal) * outputs, complex),
    )
    counts = np.zeros((len(shared), outputs), np.int64)
    _scatter(matrices, lonely, luck, counts)
    return counts if _interfere(matrices, internal, shared, luck, counts, workspace(n), scratch, state) else None


@compiled
def _scatter(matrices: Array, lonely: Array, luck: Array, counts: Array) -> None:
    """Sends each photon on its own way, with the last of the shot's random numbers."""
    for shot in range(len(lonely)):
        T, photon = matrices[shot % len(matrices)], luck.shape[1]
        for i in range(len(T)):
            for _ in range(lonely[shot, i]):
                photon -= 1
                j, left = -1, luck[shot, photon, 1]
                while left >= 0 and j < T.shape[1] - 1:
                    j += 1
                    left -= T[i, j].real ** 2 + T[i, j].imag ** 2
                counts[shot, j] += 1


@compiled
def _interfere(
    matrices: Array, internal: Array, shared: Array, luck: Array, counts: Array, work: Any, scratch: Any, state: Any
) -> bool:
    """The chain rule. Each distinct output so far has a row: by photon in `A`, and by input in `by_input`."""
    A, by_input, lists, amplitudes, running = state
    inputs, seen, repeats, taken = lists[0], lists[1], lists[2], lists[3, : len(amplitudes)]
    modes, outputs, found = matrices.shape[1], matrices.shape[2], scratch[2]
    for shot in range(len(shared)):
        T, n, rows = matrices[shot % len(matrices)], 0, _index(0)
        for i in range(modes):
            taken[i] = 0
            for _ in range(shared[shot, i]):
                place = int(luck[shot, n, 0] * (n + 1))
                inputs[n] = inputs[place]
                inputs[place] = i
                n += 1
        for k in range(n):
            taken[inputs[k]] += 1
            for i in range(modes):
                amplitudes[i] = 0
            terms, distinct = _terms(taken, modes)
            if distinct == 1:
                amplitudes[inputs[k]] = 1
            elif distinct * (terms + 100) < _terms(repeats, rows)[0]:
                _by_inputs(by_input, repeats, rows, taken, k + 1, work, scratch, amplitudes)
            else:
                minors(A, repeats, rows, k + 1, work, found)
                for c in range(k + 1):
                    amplitudes[inputs[c]] += found[c]
            index = _next_output(T, internal, amplitudes, luck[shot, k, 1], running)
            if index < 0:
                return False
            a, j = index // outputs, index % outputs
            counts[shot, j] += 1
            row, seen[rows] = 0, index
            while seen[row] != index:
                row += 1
            if row == rows:
                # Rows of one size keep the cancellation in `minors` small.
                norm = 0.0
                for i in range(modes):
                    entry = T[i, j] * internal[a, i] * (shared[shot, i] > 0)
                    by_input[row, i] = entry
                    norm += entry.real**2 + entry.imag**2
                for i in range(modes):
                    by_input[row, i] *= 1 / np.sqrt(norm)
                for c in range(n):
                    A[row, c] = by_input[row, inputs[c]]
                repeats[row], rows = 0, rows + 1
            repeats[row] += 1
    return True
