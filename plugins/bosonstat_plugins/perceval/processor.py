"""A whole Perceval processor as an experiment."""

from typing import Any

import numpy as np
import perceval as pcvl

import bosonstat as bs
from bosonstat_plugins.distinguishable import Distinguishability
from bosonstat_plugins.fock import Fock, ImperfectPhotons
from bosonstat_plugins.lossy import Loss
from bosonstat_plugins.perceval.optics import FROZEN_ERROR, detector_steps, transfer_matrix
from bosonstat_plugins.perceval.selection import conditions


def convert(processor: Any) -> bs.Experiment:
    """See `from_perceval`."""
    experiment = getattr(processor, "experiment", processor)
    if not isinstance(experiment, pcvl.Experiment):
        hint = "; wrap it in a Processor, and call with_input" if isinstance(processor, pcvl.ACircuit) else ""
        raise bs.InputError(
            f"processor must be a Perceval Processor or Experiment, but is of type {type(processor).__name__}{hint}"
        )
    if (state := experiment.input_state) is None:
        raise bs.InputError("the processor has no input state; call its with_input")
    noise = processor.noise or pcvl.NoiseModel()
    if noise.phase_error:
        raise bs.UnsupportedError(f"the NoiseModel has a phase_error. {FROZEN_ERROR}")
    T = transfer_matrix(experiment, noise.phase_imprecision)
    least = (experiment.min_photons_filter or 0) + sum(experiment.heralds.values())
    if isinstance(state, pcvl.SVDistribution):
        light = _prepared(state)
    elif getattr(state, "has_polarization", False):
        raise bs.UnsupportedError(f"the input state {state} has polarisation; give each polarisation a mode of its own")
    else:
        light = _emitted(list(state), noise)
    fewest, most = light.source.photons
    assert most is not None
    device = bs.Experiment(light.source, *light.steps, T, *detector_steps(experiment.detectors, most))
    sure = fewest if all(step.lossless for step in device.steps) else 0
    return bs.Experiment(device, given=conditions(experiment, least, sure))


def _emitted(occupation: list[int], noise: Any) -> bs.Experiment:
    """What the noise model's sources give when they are asked for `occupation`."""
    source: bs.Source = Fock(occupation)
    if (noise.brightness, noise.g2, noise.indistinguishability) != (1, 0, 1):
        source = ImperfectPhotons(
            occupation, noise.brightness, noise.g2, noise.indistinguishability, noise.g2_distinguishable
        )
    return bs.Experiment(source, *([Loss(noise.transmittance)] if noise.transmittance < 1 else []))


def _prepared(distribution: Any) -> bs.Experiment:
    """A state that is given outright. Perceval applies no source noise to it."""
    vectors = list(distribution.keys())
    if len(vectors) != 1 or len(vectors[0]) != 1:
        kind = "a mixture (SVDistribution)" if len(vectors) != 1 else "a superposition (StateVector)"
        raise bs.UnsupportedError(
            f"the input state is {kind}, which cannot be imported. Use a Fock state with a NoiseModel, or build the "
            "source from Ket and Product"
        )
    (state,) = vectors[0].keys()
    if isinstance(state, pcvl.AnnotatedFockState):
        raise bs.UnsupportedError(f"the input state {state} has annotations; only tags, as in |{{0}},{{1}}>, are read")
    source = Fock(list(state))
    kinds = [list(part) for part in state.separate_state()] if isinstance(state, pcvl.NoisyFockState) else []
    if len(kinds) < 2:
        return bs.Experiment(source)
    if (mixed := np.flatnonzero(np.count_nonzero(kinds, axis=0) > 1)).size:
        raise bs.UnsupportedError(
            f"the input state {state} has photons with different tags in mode {mixed[0]}; each mode can have one tag"
        )
    tags = np.argmax(kinds, axis=0)
    return bs.Experiment(source, Distinguishability(1.0 * (tags[:, None] == tags)))
