"""A Perceval experiment's components as one matrix, and its detectors as steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import perceval as pcvl

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.detectors import ThresholdDetectors
from bosonstat_plugins.lossy import Loss

FROZEN_ERROR = (
    "Perceval draws that error once for a whole run, so the processor has no one distribution. Set the phases to "
    "the values that you mean, or use bosonstat.PhaseNoise for phases that change from shot to shot"
)


def _elementary(components: Any, offset: int = 0) -> Iterator[tuple[list[int], Any]]:
    for modes, component in components:
        if isinstance(component, pcvl.Circuit):
            yield from _elementary(component, offset + modes[0])
        else:
            yield [offset + mode for mode in modes], component


def transfer_matrix(experiment: Any, phase_step: float) -> Array:
    """`T[out, in]`, with the phase of each `PS` rounded to a multiple of `phase_step` if that is not 0."""
    T = np.eye(experiment.circuit_size, dtype=complex)
    components = list(_elementary(experiment.components))
    for position, (modes, component) in enumerate(components):
        if isinstance(component, pcvl.IDetector) and experiment.has_feedforward:
            continue  # It feeds a configurator further on, which is refused by name.
        where = f"{type(component).__name__} (component {position}, on modes {modes})"
        T[modes] = _amplitudes(component, where, phase_step) @ T[modes]
    return T


def _amplitudes(component: Any, where: str, phase_step: float) -> Array:
    if isinstance(component, pcvl.TD):
        raise bs.UnsupportedError(f"{where} is a time delay; unroll the circuit, with a mode for each time bin")
    if isinstance(component, pcvl.AFFConfigurator):
        raise bs.UnsupportedError(f"{where} is feed-forward; import each branch as a processor with heralds")
    if not isinstance(component, pcvl.ACircuit | pcvl.LC):
        raise bs.UnsupportedError(f"{where} cannot be represented; linear circuits and LC can")
    if getattr(component, "requires_polarization", False):
        raise bs.UnsupportedError(f"{where} acts on polarisation; give each polarisation a mode of its own")
    if unbound := [parameter.name for parameter in component.get_parameters() if not parameter.defined]:
        raise bs.InputError(f"{where} has the unbound parameter {', '.join(map(repr, unbound))}; call its set_value")
    if phase_step and isinstance(component, pcvl.components.CompiledCircuit):
        raise bs.UnsupportedError(f"{where} hides its phases from phase_imprecision; use its template circuit")
    if isinstance(component, pcvl.LC):
        return np.sqrt([[1 - float(component.param("loss"))]])
    if isinstance(component, pcvl.PS):
        if float(component.param("max_error")):
            raise bs.UnsupportedError(f"{where} has a max_error. {FROZEN_ERROR}")
        phase = float(component.param("phi"))
        return np.exp([[1j * (phase_step * round(phase / phase_step) if phase_step else phase)]])
    return np.array(component.compute_unitary(), dtype=complex)


def detector_steps(detectors: list[Any], most_photons: int) -> list[bs.Step]:
    """The detectors' efficiencies, and then those that only click."""
    efficiencies, clicking = np.ones(len(detectors)), []
    for mode, detector in enumerate(detectors):
        if detector is None:
            continue
        plain = type(detector) is pcvl.Detector
        efficiencies[mode] = efficiency = getattr(detector, "efficiency", 1)
        if plain and detector.max_detections == 1:
            clicking.append(mode)
        elif not (plain and _counts_all(detector, efficiency, most_photons)):
            name = detector.name or type(detector).__name__
            raise bs.UnsupportedError(
                f"the detector {name} on mode {mode} is pseudo-number-resolving, which cannot be represented. "
                "Use Detector.pnr() or Detector.threshold(), or split the mode between threshold detectors and add "
                "their clicks with ModeGroups"
            )
    steps: list[bs.Step] = [Loss(efficiencies)] if efficiencies.min() < 1 else []
    if clicking:
        steps.append(ThresholdDetectors(None if len(clicking) == len(detectors) else clicking))
    return steps


def _counts_all(detector: Any, efficiency: float, photons: int) -> bool:
    """Whether the detector never saturates: it then sees `efficiency` of the most photons that can reach it."""
    if detector.max_detections is None:
        return True
    seen = detector.detect(photons)
    mean = seen.n if isinstance(seen, pcvl.BasicState) else sum(state.n * p for state, p in seen.items())
    return abs(mean - efficiency * photons) < 1e-12
