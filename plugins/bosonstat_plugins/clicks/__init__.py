"""Every question behind `ThresholdDetectors`: exact for a few detectors, drawn for many if the light is Gaussian."""

import bosonstat as bs
from bosonstat_plugins.clicks.function import ClickFunction
from bosonstat_plugins.clicks.light import Light
from bosonstat_plugins.clicks.positive_p import PositiveP
from bosonstat_plugins.clicks.subsets import InclusionExclusion
from bosonstat_plugins.detectors import ThresholdDetectors


@bs.hookimpl(trylast=True)
def bosonstat_characteristic_function(
    experiment: bs.Experiment, statistic: bs.Statistic
) -> bs.CharacteristicFunction | None:
    readers = [step for step in experiment.steps if isinstance(step, bs.Detector) and not step.linear]
    if not readers or not all(isinstance(step, ThresholdDetectors) for step in readers):
        return None
    return ClickFunction(Light(experiment, statistic))


@bs.hookimpl
def bosonstat_samplers() -> dict[str, bs.Sampler]:
    return {"inclusion-exclusion": InclusionExclusion(), "positive-p": PositiveP()}
