"""Actions on a register, laid out on wires. A wire is one pulse of light, from its source to its end."""

from collections.abc import Sequence

import numpy as np

import bosonstat as bs
from bosonstat_plugins.gaussian import Gaussian
from bosonstat_plugins.strawberryfields.actions import Channel, Passive, Prepare
from bosonstat_plugins.strawberryfields.commands import check_width
from bosonstat_plugins.strawberryfields.dressed import Dressed

Wired = tuple[Channel | Passive, list[int]]


class Circuit:
    """`register[i]` is the wire that mode `i` holds now. `states` has the wires that start non-Gaussian."""

    def __init__(self, width: int) -> None:
        check_width(width)
        self.register = list(range(width))
        self.wires = width
        self.states: dict[int, Dressed] = {}
        self._actions: list[Wired] = []
        self._first_action: dict[int, int] = {}
        self._coupled: set[int] = set()
        self._passive_only: set[int] = set()

    def renew(self, mode: int) -> int:
        """Gives the mode a new wire in vacuum, and returns the one that it held."""
        check_width(self.wires + 1)
        old, self.register[mode] = self.register[mode], self.wires
        self.wires += 1
        return old

    def apply(self, action: Channel | Passive | Prepare, modes: Sequence[int]) -> None:
        """Adds an action, or refuses one that no source followed by passive steps can stand for."""
        if isinstance(action, Prepare):
            self._prepare(action.state, modes)
        elif isinstance(action, Passive) and len(modes) > 1 and _is_diagonal(action):
            for amplitude, mode in zip(action.T.diagonal(), modes, strict=True):
                self._add(Passive(np.array([[amplitude]]), unitary=action.unitary), [self.register[mode]])
        else:
            self._add(action, [self.register[mode] for mode in modes])

    def split(self) -> tuple[list[Wired], list[tuple[Passive, list[int]]]]:
        """The actions that make the source, which are the active ones and all that lead to them; and the others."""
        early: list[Wired] = []
        late = []
        needed: set[int] = set()
        for index, (action, wires) in reversed(list(enumerate(self._actions))):
            if index < self._first_action.get(wires[0], 0):
                continue
            if isinstance(action, Passive) and needed.isdisjoint(wires):
                late.append((action, wires))
            else:
                early.append((action, wires))
                needed.update(wires)
        return early[::-1], late[::-1]

    def _prepare(self, state: bs.Source, modes: Sequence[int]) -> None:
        for mode in modes:
            if self.register[mode] in self._coupled:
                self.renew(mode)
            wire = self.register[mode]
            self._first_action[wire] = len(self._actions)
            self._passive_only.discard(wire)
            self.states.pop(wire, None)
        if isinstance(state, Gaussian):
            identity = np.eye(len(state.cov))
            self.apply(Channel(0 * identity, state.cov - identity, state.means), modes)
        elif state.photons[1] != 0:
            self.states[self.register[modes[0]]] = Dressed(state, state)

    def _add(self, action: Channel | Passive, wires: list[int]) -> None:
        (first, *others), spoilt = wires, not self._passive_only.isdisjoint(wires)
        if first in self.states and action.unitary and not (others or spoilt):
            self.states[first] = self.states[first].then(action.channel() if isinstance(action, Passive) else action)
            return
        if spoilt or not self.states.keys().isdisjoint(wires):
            if isinstance(action, Channel):
                raise bs.UnsupportedError(
                    "it is active, and non-Gaussian light has been mixed or lost here; only passive optics, loss "
                    "and measurements can follow that"
                    if spoilt
                    else "it is active, and of active operations only gates on one mode can act on a non-Gaussian state"
                )
            self._passive_only.update(wires)
        elif isinstance(action, Passive) and action.heat and first not in self._coupled:
            action = action.channel()
        if others:
            self._coupled.update(wires)
        self._actions.append((action, wires))


def _is_diagonal(action: Passive) -> bool:
    return np.count_nonzero(action.T) == np.count_nonzero(action.T.diagonal())
