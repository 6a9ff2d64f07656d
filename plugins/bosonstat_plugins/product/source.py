"""Sources side by side."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.fock import Fock, ImperfectPhotons
from bosonstat_plugins.gaussian import Gaussian
from bosonstat_plugins.product.exact import Trace
from bosonstat_plugins.product.guests import ForeignPart, GaussianPart, PhotonPart
from bosonstat_plugins.product.moments import ProductFunction
from bosonstat_plugins.product.part import Part, logarithm
from bosonstat_plugins.product.states import OneMode

Placed = list[tuple[int, bs.Source]]


@attrs.frozen(eq=False, init=False, slots=False, repr=False)
class Product(bs.Source):
    """The product state of `sources`, which take the input modes in order.

    With `f(α) = Σ_k conj(c_k) α^k / √k!` for each pure state, a draw takes `α` from the Husimi density
    `|f(α)|² e^{−|α|²} / π`, and is `∏ f((Vα)_i) / f(α_i)` (Lim and Oh). Its mean square is at most 1, but it has no
    bound. Small products are exact too, and moments are exact at any size.

    Sources that are all `Fock`, all `Gaussian`, or all `ImperfectPhotons` with the same settings, vacuum aside,
    give one source of that class instead, with all its fast paths.

    Any source may stand beside vacuum. To stand beside other light, a source of your own defines
    `husimi(size, rng)`. It picks a pure state for each of `size` shots, and returns a pair: points from their
    Husimi densities, of shape (size, modes), and a function that takes such an array to each shot's complex
    `log f`, up to a constant, in shape (size,).

    >>> e = bs.Experiment(bs.Product([bs.Cat(1.0, parity=1), bs.Fock([1, 0])]), bs.haar_unitary(3, rng=0))
    >>> round(bs.probability(e, bs.Total(), 2).value, 4)  # 1 / sinh |α|²
    0.8509
    >>> bs.Product([bs.Squeezed([1.0]), bs.Fock([0]), bs.Thermal([0.5])])
    Gaussian(3 modes)
    """

    sources: tuple[bs.Source, ...]

    def __new__(cls, sources: Sequence[bs.Source]) -> Any:
        flat = _flattened(sources)
        merged = _merged(_lit(flat), sum(source.modes for source in flat))
        return super().__new__(cls) if merged is None else merged

    def __init__(self, sources: Sequence[bs.Source]) -> None:
        self.__attrs_init__(_flattened(sources))
        for _, source in self._lit if self._alone is None else ():
            _part(source)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sources,)

    @cached_property
    def _lit(self) -> Placed:
        return _lit(self.sources)

    @cached_property
    def _alone(self) -> tuple[Array, bs.Source] | None:
        """The modes and the source of the only light, if all else is vacuum."""
        start, source = self._lit[0]
        return (start + np.arange(source.modes), source) if len(self._lit) == 1 else None

    @cached_property
    def _kinds(self) -> list[tuple[bs.Source, list[int]]]:
        """Each different source that is not vacuum, and the first mode of each of its copies."""
        kinds: dict[Hashable, tuple[bs.Source, list[int]]] = {}
        for start, source in self._lit:
            kinds.setdefault(_identity(source), (source, []))[1].append(start)
        return list(kinds.values())

    @cached_property
    def _layout(self) -> tuple[Array, list[tuple[Array, Part]]]:
        """The occupied modes; and each different factor, with a row of places among them for each of its copies."""
        parts = [(np.add.outer(at, (part := _part(source)).occupied), part) for source, at in self._kinds]
        occupied = np.sort(np.concatenate([modes.ravel() for modes, _ in parts]))
        return occupied, [(np.searchsorted(occupied, modes), part) for modes, part in parts]

    @cached_property
    def _trace(self) -> Trace | None:
        kernels = [(places, part.kernel()) for places, part in self._layout[1]]
        if any(kernel is None for _, kernel in kernels):
            return None
        trace = Trace([(at, kernel) for places, kernel in kernels if kernel is not None for at in places])
        return trace if trace.feasible else None

    @property
    def modes(self) -> int:
        return sum(source.modes for source in self.sources)

    @cached_property
    def photons(self) -> tuple[int, int | None]:
        least, most = zip(*(source.photons for source in self.sources), strict=True)
        return sum(least), None if None in most else sum(most)

    @property
    def exact(self) -> bool:
        return self._alone[1].exact if self._alone else self._trace is not None

    @property
    def random(self) -> bool:
        return self._alone[1].random if self._alone else True

    @property
    def bound(self) -> float:
        return self._alone[1].bound if self._alone else math.inf

    @property
    def rms(self) -> float:
        return self._alone[1].rms if self._alone else 1.0

    def expectation(self, V: bs.Operator) -> Array:
        if self._alone:
            return self._alone[1].expectation(V.restrict(self._alone[0]))
        if self._trace is None:
            raise bs.UnsupportedError("this Product has no exact form; without method='exact' it can be estimated")
        return self._trace(V.restrict(self._layout[0]).dense())

    def draw(self, V: bs.Operator, rng: np.random.Generator) -> Array:
        if self._alone:
            return self._alone[1].draw(V.restrict(self._alone[0]), rng)
        occupied, parts = self._layout
        V, size = V.restrict(occupied), V.size
        drawn = [(places, part.points(size * len(places), rng)) for places, part in parts]
        alpha, lonely = np.zeros(V.shape, complex), np.zeros(V.shape, int)
        for places, points in drawn:
            alpha[:, places] = points.alpha.reshape(size, *places.shape)
            if points.lonely is not None:
                lonely[:, places] = points.lonely.reshape(size, *places.shape)
        beta = V.apply(alpha)
        logs = (lonely * logarithm(V.diagonal())).sum(axis=1) if lonely.any() else np.zeros(size, complex)
        for places, points in drawn:
            moved = beta[:, places].reshape(points.alpha.shape)
            logs += (points.log_bargmann(moved) - points.log_bargmann(points.alpha)).reshape(size, -1).sum(axis=1)
        return np.exp(logs)

    def log_growth(self, t: float) -> float:
        return sum(len(starts) * source.log_growth(t) for source, starts in self._kinds)

    def cost(self, *, exact: bool) -> float:
        if self._alone:
            return self._alone[1].cost(exact=exact)
        if exact:
            return math.inf if self._trace is None else self._trace.cost
        return sum(len(places) * part.cost + 2e-7 for places, part in self._layout[1])

    def characteristic_function(self, experiment: bs.Experiment) -> bs.CharacteristicFunction:
        if self._alone:
            modes, source = self._alone
            return source.characteristic_function(bs.Experiment(source, _Inlet(modes, self.modes), *experiment.steps))
        occupied, parts = self._layout
        known = [(places, own) for places, part in parts if (own := part.cumulants()) is not None]
        factors = [(occupied[at], own) for places, own in known for at in places]
        return ProductFunction(experiment, factors if len(known) == len(parts) else None)

    def __repr__(self) -> str:
        names = dict.fromkeys(type(source).__name__ for source in self.sources)
        return f"Product({', '.join(names)}; {self.modes} modes)"


@attrs.frozen(eq=False)
class _Inlet(bs.Transfer):
    """Sets a source's modes at `places` among `width` modes of vacuum."""

    places: Array
    width: int

    def matrix(self, modes: int) -> Array:
        return np.eye(self.width)[:, self.places]

    @property
    def lossless(self) -> bool:
        return True

    @property
    def mixes(self) -> bool:
        return False


def _flattened(sources: Any) -> tuple[bs.Source, ...]:
    if not isinstance(sources, Sequence | np.ndarray) or isinstance(sources, str) or not len(sources):
        raise bs.InputError(f"Product takes a list of sources, such as [Cat(1), Fock([1])], but got {sources!r:.60}")
    for i, source in enumerate(sources):
        if not isinstance(source, bs.Source):
            raise bs.InputError(f"Product: entry {i} must be a Source, such as Fock([1]), but is {source!r:.60}")
    return tuple(leaf for s in sources for leaf in (s.sources if isinstance(s, Product) else [s]))


def _lit(sources: Iterable[bs.Source]) -> Placed:
    """The sources that are not vacuum, each with its first mode."""
    start, placed = 0, []
    for source in sources:
        if source.photons[1] != 0:
            placed.append((start, source))
        start += source.modes
    return placed


def _identity(source: Any) -> Hashable:
    """Equal built-in sources are drawn together, so a seed gives the same whether or not they are one object."""
    if not type(source).__module__.startswith("bosonstat_plugins.") or not attrs.has(type(source)):
        return id(source)
    return type(source), *(np.asarray(value).tobytes() for value in attrs.astuple(source, recurse=False))


def _part(source: bs.Source) -> Part:
    if hasattr(source, "husimi"):
        return ForeignPart(source)
    if isinstance(source, OneMode):
        return source._mode
    if isinstance(source, Fock | ImperfectPhotons):
        return PhotonPart(source)
    if isinstance(source, Gaussian):
        return GaussianPart(source)
    raise bs.UnsupportedError(
        f"Product: {type(source).__name__} can stand only beside vacuum, as it does not define `husimi(size, rng)`; "
        "see help(bosonstat.Product)"
    )


def _merged(lit: Placed, modes: int) -> bs.Source | None:
    """The product as one source of another plugin, if it is one."""
    photons = [(start, source) for start, source in lit if isinstance(source, Fock | ImperfectPhotons)]
    if len(photons) == len(lit):
        occupation = np.zeros(modes, int)
        for start, source in photons:
            occupation[start : start + source.modes] = source.occupation
        estimators = [source.estimator for _, source in photons if isinstance(source, Fock)]
        if len(estimators) == len(lit):
            return Fock(occupation, "lim-oh" if "lim-oh" in estimators else "glynn")
        first = photons[0][1]
        if not estimators and all(source.emissions == first.emissions for _, source in photons):
            return attrs.evolve(first, occupation=occupation)
    gaussians = [(start, source) for start, source in lit if isinstance(source, Gaussian)]
    if len(gaussians) < len(lit):
        return None
    cov, means = np.eye(2 * modes), np.zeros(2 * modes)
    for start, state in gaussians:
        at = np.add.outer([start, start + modes], np.arange(state.modes)).ravel()
        cov[np.ix_(at, at)], means[at] = state.cov, state.means
    return Gaussian(cov, means)
