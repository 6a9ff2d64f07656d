"""Processors from Perceval."""

import importlib
from typing import Any

import bosonstat as bs

__all__ = ["from_perceval"]


def from_perceval(processor: Any) -> bs.Experiment:
    """The `Experiment` whose outcomes are distributed as `processor.probs()`. The processor is left as it was.

    It takes a Perceval `Processor` or `Experiment`: its circuit with any `LC`, its input state, its `NoiseModel`
    and its detectors. Heralds, `min_detected_photons_filter` and `PostSelect` become post-selection. Modes keep
    the circuit's numbers, so heralded modes are still there, where `probs()` leaves them out. Whatever cannot be
    represented is refused by name.

    >>> import perceval as pcvl
    >>> processor = pcvl.Processor("SLOS", pcvl.BS(), pcvl.NoiseModel(indistinguishability=0.9))
    >>> processor.with_input(pcvl.BasicState([1, 1]))
    >>> round(bs.probability(bs.from_perceval(processor), bs.Linear([1, 0]), 1).value, 9)
    0.05
    """
    try:
        importlib.import_module("perceval")
    except ImportError as error:
        raise bs.UnsupportedError(
            f"from_perceval needs Perceval ({error}); install it with: pip install 'bosonstat[perceval]'"
        ) from error
    from bosonstat_plugins.perceval.processor import convert

    return convert(processor)


@bs.hookimpl
def bosonstat_importers() -> dict[str, Any]:
    return {"from_perceval": from_perceval}
