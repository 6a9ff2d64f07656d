"""Random programs for Strawberry Fields, and its backends."""

import numpy as np

import bosonstat as bs

sf = bs.import_strawberryfields()
ops = sf.ops


def program_of(modes, *commands):
    program = sf.Program(modes)
    with program.context:
        for op, on in commands:
            op | on
    return program


def run(program, backend="gaussian", **options):
    return sf.Engine(backend, backend_options=options).run(program).state


def counts(experiment):
    groups = bs.ModeGroups([[mode] for mode in range(experiment.modes)])
    return bs.distribution(experiment, groups, method="exact", error=1e-9)


def angle(rng):
    return rng.uniform(-4, 4)


PASSIVE = {
    "Rgate": lambda rng: ops.Rgate(angle(rng)),
    "Fouriergate": lambda rng: ops.Fourier,
    "BSgate": lambda rng: ops.BSgate(angle(rng), angle(rng)),
    "MZgate": lambda rng: ops.MZgate(angle(rng), angle(rng)),
    "sMZgate": lambda rng: ops.sMZgate(angle(rng), angle(rng)),
    "Interferometer": lambda rng: ops.Interferometer(bs.haar_unitary(3, rng=rng)),
    "LossChannel": lambda rng: ops.LossChannel(rng.random()),
}


def placed(op, modes, rng):
    op = op.H if isinstance(op, ops.Gate) and rng.random() < 0.4 else op
    return op, rng.permutation(modes)[: op.ns].tolist()


def with_bath(commands, bath):
    """Thermal loss as a splitter on a hot mode. The gaussian backend adds that channel's noise to every mode."""
    for op, on in commands:
        if isinstance(op, ops.ThermalLossChannel):
            yield from [(ops.Thermal(op.p[1]), [bath]), (ops.BSgate(np.arccos(op.p[0] ** 0.5)), [*on, bath])]
        else:
            yield op, on
