"""The meaning of each operation of Strawberry Fields, or the reason why it is refused."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from thewalrus import symplectic

import bosonstat as bs
from bosonstat.plugin import Array, as_array, as_counts, in_range
from bosonstat_plugins.fock import Fock
from bosonstat_plugins.gaussian import Coherent, Gaussian, Squeezed, Thermal
from bosonstat_plugins.product import Cat, Ket
from bosonstat_plugins.strawberryfields import actions
from bosonstat_plugins.strawberryfields.actions import Action, Channel, Discard, Measure, Passive, Prepare, gate
from bosonstat_plugins.strawberryfields.commands import Command
from bosonstat_plugins.strawberryfields.library import import_strawberryfields

Placed = tuple[Action, tuple[int, ...]]

_ROUNDED = 5e-3
_SYMPLECTIC = 1e-8
_MOST_SQUEEZING = 8

REFUSED = {
    **dict.fromkeys(["Kgate", "CKgate"], "a Kerr gate is neither Gaussian nor passive"),
    "Vgate": "a cubic phase gate is neither Gaussian nor passive",
    **dict.fromkeys(
        ["MeasureHomodyne", "MeasureHeterodyne"], "only MeasureFock and MeasureThreshold give counts of photons"
    ),
    **dict.fromkeys(["DensityMatrix", "Bosonic", "GKP"], "give a pure state of one mode as a Ket instead"),
}


def _real(value: Any, name: str = "each parameter") -> float:
    return float(as_array(value, name, ndim=0))


def _squeezing(r: float) -> float:
    return float(in_range(r, "r", -_MOST_SQUEEZING, _MOST_SQUEEZING))


def _unit() -> float:
    """A quadrature of 1 for ħ = 2, in the library's present units."""
    hbar = _real(import_strawberryfields().hbar, "sf.hbar")
    if hbar <= 0:
        raise bs.InputError(f"sf.hbar must be positive, but is {hbar:g}")
    return (hbar / 2) ** 0.5


def _phases(*angles: float) -> Array:
    return np.diag(np.exp(1j * np.array(angles)))


def _splitter(theta: float, phi: float) -> Array:
    reflected = np.exp(1j * phi) * np.sin(theta)
    return np.array([[np.cos(theta), -reflected.conj()], [reflected, np.cos(theta)]])


def _optics(*matrices: Array) -> Passive:
    """The product of unitaries, of which the last acts first."""
    return Passive(np.linalg.multi_dot(matrices) if len(matrices) > 1 else matrices[0], unitary=True)


def _shift(x: float, p: float) -> Action:
    return gate(np.eye(2), np.array([x, p]))


_HALF = _splitter(np.pi / 4, np.pi / 2)

# Operations whose parameters are all real numbers.
_OF_NUMBERS: dict[str, Callable[..., Action]] = {
    "Vacuum": lambda: Prepare(Fock([0])),
    "Fock": lambda n: Prepare(Fock([as_counts(n, "n", ndim=0)])),
    "Coherent": lambda r, phi: Prepare(Coherent(r * np.exp(1j * phi))),
    "Squeezed": lambda r, phi: Prepare(Squeezed(r, phi)),
    "DisplacedSqueezed": lambda a, theta, r, phi: Prepare(Squeezed(r, phi, a * np.exp(1j * theta))),
    "Thermal": lambda n: Prepare(Thermal(n)),
    "Dgate": lambda r, phi: _shift(2 * r * np.cos(phi), 2 * r * np.sin(phi)),
    "Xgate": lambda x: _shift(x / _unit(), 0),
    "Zgate": lambda p: _shift(0, p / _unit()),
    "Sgate": lambda r, phi: gate(symplectic.squeezing(_squeezing(r), phi)),
    "S2gate": lambda r, phi: gate(symplectic.two_mode_squeezing(_squeezing(r), phi)),
    "Pgate": lambda s: gate(np.array([[1, 0], [s, 1]])),
    "CXgate": lambda s: gate(np.array([[1, 0, 0, 0], [s, 1, 0, 0], [0, 0, 1, -s], [0, 0, 0, 1]])),
    "CZgate": lambda s: gate(np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, s, 1, 0], [s, 0, 0, 1]])),
    "Rgate": lambda theta: _optics(_phases(theta)),
    "Fouriergate": lambda theta: _optics(_phases(theta)),
    "BSgate": lambda theta, phi: _optics(_splitter(theta, phi)),
    "MZgate": lambda inner, outer: _optics(_HALF, _phases(inner, 0), _HALF, _phases(outer, 0)),
    "sMZgate": lambda first, second: _optics(_HALF, -1j * _phases(first, second), _HALF),
    "LossChannel": lambda T: _loss(T, 0),
    "ThermalLossChannel": lambda T, nbar: _loss(T, nbar),
    "_Delete": Discard,
}


def _loss(T: float, nbar: float) -> Passive:
    return Passive(np.sqrt(in_range([[T]], "T", 0, 1, ndim=2)), float(in_range(nbar, "nbar", 0)), unitary=T == 1)


def _square(value: Any, size: int, dtype: type) -> Array:
    matrix = as_array(value, "the matrix", ndim=2, dtype=dtype)
    if matrix.shape != (size, size):
        raise bs.InputError(f"the matrix must be {size} × {size} for these modes, but has shape {matrix.shape}")
    return matrix


def _interferometer(command: Command) -> Action:
    left, gains, right = np.linalg.svd(U := _square(command.parameters[0], len(command.modes), complex))
    if (miss := np.abs(gains - 1).max()) > _ROUNDED:
        raise bs.InputError(
            f"the matrix is not unitary: a singular value misses 1 by {miss:.3g}; a lossy one needs PassiveChannel"
        )
    return _optics(U if miss < 1e-14 else left @ right)


def _passive_channel(command: Command) -> Action:
    step = bs.Interferometer(_square(command.parameters[0], len(command.modes), complex))
    return Passive(step.amplitudes, unitary=step.lossless)


def _symplectic(command: Command) -> Array:
    S = _square(command.parameters[0], 2 * len(command.modes), float)
    omega = symplectic.sympmat(len(command.modes))
    if (miss := np.abs(S @ omega @ S.T - omega).max()) > _SYMPLECTIC * np.abs(S).max() ** 2:
        raise bs.InputError(f"the matrix is not symplectic in xxpp order: S Ω Sᵀ misses Ω by {miss:.3g}")
    return S


def _transform(command: Command) -> Action:
    S, op = _symplectic(command), command.op
    if op.vacuum:  # The library then leaves out the interferometer that acts first.
        S = S @ actions.on_quadratures(op.U2).T if op.active else np.eye(len(S))
    return gate(S)


def _general_gate(command: Command) -> Action:
    S, d = _symplectic(command), as_array(np.ravel(command.parameters[1]), "d", ndim=1)
    if len(d) != len(S):
        raise bs.InputError(f"d must have {len(S)} entries, but has {len(d)}")
    return gate(S, d)


def _gaussian(command: Command) -> Action:
    # The library has divided the covariance by ħ/2 already, but not the means.
    cov, means = command.parameters
    return Prepare(Gaussian(_square(cov, 2 * len(command.modes), float), as_array(means, "r", ndim=1) / _unit()))


def _cat(command: Command) -> Action:
    a, phi, parity = map(_real, command.parameters[:3])
    return Prepare(Cat(a * np.exp(1j * phi), parity))


def _ket(command: Command) -> Action:
    if len(command.modes) > 1:
        raise bs.UnsupportedError("only a Ket of one mode is supported; prepare each mode by itself")
    ket = Ket(command.parameters[0])
    least, most = ket.photons
    return Prepare(Fock([most]) if least == most else ket)


def _measured_squeezing(command: Command) -> Action:
    if not np.all(command.parameters[4]):
        raise bs.UnsupportedError("with avg=False it is a homodyne measurement with feed-forward")
    r, phi, ancilla, efficiency = map(_real, command.parameters[:4])
    if not 0 < efficiency <= 1:
        raise bs.InputError(f"eta_anc must lie in (0, 1], but is {efficiency:g}")
    R, t = symplectic.rotation((phi + np.pi * (r < 0)) / 2), np.exp(-abs(_squeezing(r)))
    X = R @ np.diag([t, 1 / t]) @ R.T
    Y = (1 - t**2) * R @ np.diag([np.exp(-2 * ancilla), (1 / efficiency - 1) / t**2]) @ R.T
    return Channel(X, X @ X.T + Y - np.eye(2), np.zeros(2))


_OF_COMMAND: dict[str, Callable[[Command], Action]] = {
    "Interferometer": _interferometer,
    "PassiveChannel": _passive_channel,
    "GaussianTransform": _transform,
    "Ggate": _general_gate,
    "Gaussian": _gaussian,
    "Catstate": _cat,
    "Ket": _ket,
    "MSgate": _measured_squeezing,
}


def _embedding(command: Command) -> list[Placed]:
    if command.inverse:
        raise bs.InputError("an embedding has no inverse")
    try:
        parts = command.op.decompose([import_strawberryfields().program_utils.RegRef(mode) for mode in command.modes])
    except (ValueError, RuntimeError) as error:
        raise bs.InputError(f"Strawberry Fields cannot embed this graph: {error}") from None
    if command.op.identity and not parts:
        warnings.warn(f"{command.label} does nothing, as Strawberry Fields skips an identity matrix", stacklevel=1)
    return [
        placed
        for part in parts
        for placed in actions_of(Command(part.op, part.op.p, tuple(r.ind for r in part.reg), False, command.label))
    ]


def _measurement(command: Command) -> list[Placed]:
    def each(name: str, convert: Callable[..., Array], default: Any) -> list[Any]:
        if (given := getattr(command.op, name, None)) is None:
            return [default] * len(command.modes)
        values = convert(given, name, ndim=(1, 2)).ravel().tolist()
        if len(values) != len(command.modes):
            raise bs.InputError(f"{name} needs an entry for each of {len(command.modes)} modes, but has {len(values)}")
        return values

    if command.inverse:
        raise bs.InputError("a measurement has no inverse")
    threshold = kind_of(command.op) == "MeasureThreshold"
    selects = each("select", as_counts, None)
    if threshold and any(select not in (None, 0, 1) for select in selects):
        raise bs.InputError(f"a threshold detector reports 0 or 1, but select is {selects}")
    darks = each("dark_counts", partial(in_range, low=0, high=1e4), 0.0)
    return [(Measure(threshold, s, d), (mode,)) for s, d, mode in zip(selects, darks, command.modes, strict=True)]


_COMPOUND: dict[str, Callable[[Command], list[Placed]]] = {
    "GraphEmbed": _embedding,
    "BipartiteGraphEmbed": _embedding,
    "MeasureFock": _measurement,
    "MeasureThreshold": _measurement,
    "_New_modes": lambda command: [],  # They are in the register from the start, in vacuum.
}

SUPPORTED = frozenset([*_OF_NUMBERS, *_OF_COMMAND, *_COMPOUND])


def check_supported(name: str) -> None:
    """Refuses an operation of the library that has no meaning here."""
    if name not in SUPPORTED:
        raise bs.UnsupportedError(f"it is not supported: {REFUSED.get(name, 'bosonstat does not know what it does')}")


def kind_of(op: Any) -> str:
    """The name of the supported operation that `op` is. A subclass counts, unless it changes what is done."""
    for cls in type(op).__mro__:
        if cls.__module__ == "strawberryfields.ops":
            check_supported(cls.__name__)
            return cls.__name__
        if vars(cls).keys() & {"apply", "_apply", "decompose", "_decompose"}:
            break
    raise bs.UnsupportedError("it is not supported: it is not one of Strawberry Fields' own operations")


def actions_of(command: Command) -> list[Placed]:
    """What the command does, and to which modes of the register."""
    kind = kind_of(command.op)
    if kind in _COMPOUND:
        return _COMPOUND[kind](command)
    action = _OF_COMMAND[kind](command) if kind in _OF_COMMAND else _OF_NUMBERS[kind](*map(_real, command.parameters))
    return [(actions.inverse(action) if command.inverse else action, command.modes)]
