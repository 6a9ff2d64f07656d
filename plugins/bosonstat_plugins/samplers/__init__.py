"""The Fourier samplers. They know statistics and `G`, and no physics."""

import bosonstat as bs
from bosonstat_plugins.samplers.adaptive import Adaptive
from bosonstat_plugins.samplers.digits import Digits
from bosonstat_plugins.samplers.grid import Grid
from bosonstat_plugins.samplers.harmonic import Harmonic
from bosonstat_plugins.samplers.uniform import Uniform


@bs.hookimpl
def bosonstat_samplers() -> dict[str, bs.Sampler]:
    return {"adaptive": Adaptive(), "digits": Digits(), "grid": Grid(), "harmonic": Harmonic(), "uniform": Uniform()}
