"""A time-domain sampler with delay loops in series, laid out as Borealis is."""

from itertools import pairwise

import numpy as np

import bosonstat as bs


def three_loops(pulses, delays, transmission=0.9, measured=True, drain=False):
    """Each loop fills with its splitter at angle 0. With `drain`, it runs on until all light has left the loops."""
    sf, rng = bs.import_strawberryfields(), np.random.default_rng(0)
    bins, arrivals = pulses + sum(delays), np.cumsum([0, *delays])
    series = [np.where(np.arange(bins) < pulses, 0.8, 0)]
    for arrival, filled in pairwise(arrivals):
        angles = rng.uniform(0.6, 1, bins)
        angles[:filled] = 0
        if drain:
            angles[arrival + pulses :] = 0
        series += [rng.uniform(-3, 3, bins), angles]
    program, n = sf.TDMProgram(sum(delays) + 1), (sum(delays) - arrivals).tolist()
    with program.context(*(values.tolist() for values in series)) as (p, q):
        sf.ops.Sgate(p[0]) | q[n[0]]
        sf.ops.LossChannel(transmission**4) | q[n[0]]
        for loop in range(len(delays)):
            sf.ops.Rgate(p[2 * loop + 1]) | q[n[loop]]
            sf.ops.BSgate(p[2 * loop + 2], np.pi / 2) | (q[n[loop + 1]], q[n[loop]])
            sf.ops.LossChannel(transmission) | q[n[loop]]
        if measured:
            sf.ops.MeasureFock() | q[0]
    return program
