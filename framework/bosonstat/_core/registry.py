"""Finds the plugins, and looks up what they supply."""

import difflib
import sys
import threading
import types
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import pluggy

from bosonstat._core import hookspec
from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.errors import BosonStatError, InputError, PluginError, PluginWarning
from bosonstat._core.experiment import Experiment
from bosonstat._core.sampler import Sampler
from bosonstat._core.source import Source
from bosonstat._core.statistic import Joint, Statistic
from bosonstat._core.step import Interferometer, Step

ATTRIBUTE_KINDS = ("sources", "steps", "statistics", "importers", "functions")
KINDS = (*ATTRIBUTE_KINDS, "samplers", "commands")
_BASES = {"sources": Source, "steps": Step, "statistics": Statistic, "samplers": Sampler}
_PREFIX = "bosonstat_"


@attrs.frozen
class Entry:
    """One thing that a plugin supplies.

    >>> bs.plugin.entries("sources")[0]
    Entry(kind='sources', name='Cat', plugin='product')
    """

    kind: str
    name: str
    plugin: str
    value: Any = attrs.field(repr=False)


class _Core:
    """What the framework itself supplies to job files."""

    @hookspec.hookimpl
    def bosonstat_steps(self) -> dict[str, Any]:
        return {"Interferometer": Interferometer}

    @hookspec.hookimpl
    def bosonstat_statistics(self) -> dict[str, Any]:
        return {"Joint": Joint}


class Registry:
    """The plugins of the `bosonstat` entry-point group, and those registered by hand."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager(hookspec.PROJECT)
        self._manager.add_hookspecs(hookspec)
        self._entries: dict[str, list[Entry]] = {}
        self._lock = threading.RLock()
        self._waiting: list[Any] | None = None

    def _discover(self) -> None:
        """Loads the entry points that wait. One whose import looks a name up has the others loaded by that look-up."""
        failures, unfinished = [], []
        with self._lock:
            if self._waiting is None:
                from importlib.metadata import entry_points

                self._waiting = sorted(entry_points(group=hookspec.PROJECT), key=lambda p: (p.name, p.value))
                self._add(_Core(), "bosonstat")
            while self._waiting:
                point = self._waiting.pop(0)
                # A module whose own import led here has not defined its hooks yet.
                if getattr(getattr(sys.modules.get(point.module), "__spec__", None), "_initializing", False):
                    unfinished.append(point)
                    continue
                try:
                    self._add(point.load(), point.name)
                except (Exception, SystemExit) as error:
                    failures.append(f"plugin {point.name!r} ({point.value}) is left out: {error!r}")
            self._waiting += unfinished
        for failure in failures:
            warnings.warn(failure, PluginWarning, stacklevel=2)

    def _add(self, plugin: object, name: str) -> None:
        if self._manager.has_plugin(name):
            raise PluginError(f"two plugins are called {name!r}")
        _check_hooks(plugin, name, self._manager)
        try:
            self._manager.register(plugin, name)
            supplied = [entry for kind in KINDS if kind != "commands" for entry in self._ask(name, kind)]
        except Exception as error:
            if self._manager.has_plugin(name):
                self._manager.unregister(name=name)
            if isinstance(error, PluginError):
                raise
            raise PluginError(f"plugin {name!r} failed: {error!r}") from error
        self._entries[name] = supplied

    def _ask(self, plugin: str, kind: str) -> list[Entry]:
        hooks = getattr(self._manager.hook, _PREFIX + kind).get_hookimpls()
        found: list[Entry] = []
        for supplied in (hook.function() for hook in hooks if hook.plugin_name == plugin):
            if not isinstance(supplied, Mapping | None):
                raise PluginError(f"plugin {plugin!r}: {_PREFIX}{kind} must return a mapping of names")
            found += [Entry(kind, name, plugin, value) for name, value in (supplied or {}).items()]
        taken = () if plugin == hookspec.PROJECT else (*sys.modules[hookspec.PROJECT].__all__, "testing")
        for entry in found:
            if kind in ATTRIBUTE_KINDS and entry.name in taken:
                raise PluginError(f"plugin {plugin!r} claims the name {entry.name!r}, which is bosonstat's own")
            if not (isinstance(entry.value, Sampler) if kind == "samplers" else callable(entry.value)):
                wanted = "a Sampler instance" if kind == "samplers" else "a class or function"
                raise PluginError(f"plugin {plugin!r}: {entry.name!r} among its {kind} is not {wanted}")
        return found

    def register(self, plugin: Any, name: str | None) -> None:
        """See `bosonstat.register`."""
        self._discover()
        name = name or getattr(plugin, "__name__", type(plugin).__name__)
        with self._lock:
            earlier = self._manager.get_plugin(name)
            if earlier is not None and _origin(getattr(earlier, "supplies", earlier)) == _origin(plugin):
                self.unregister(name)
            if self._manager.has_plugin(name):
                raise PluginError(f"two plugins are called {name!r}; pass another name=")
            self._add(_as_plugin(plugin, name), name)
            try:
                for entry in self._entries[name]:
                    self.find(entry.name, *(ATTRIBUTE_KINDS if entry.kind != "samplers" else ["samplers"]))
            except PluginError:
                self.unregister(name)
                raise

    def unregister(self, name: str) -> None:
        """See `bosonstat.unregister`."""
        self._discover()
        with self._lock:
            if name not in self._entries:
                raise InputError(f"no plugin is called {name!r}{suggestion(name, self._entries)}")
            self._manager.unregister(name=name)
            del self._entries[name]

    def entries(self, *kinds: str) -> list[Entry]:
        """See `bosonstat.plugin.entries`."""
        self._discover()
        found = [entry for supplied in self._entries.values() for entry in supplied if entry.kind in kinds]
        for plugin in self._entries if "commands" in kinds else ():
            try:
                found += self._ask(plugin, "commands")
            except Exception as error:
                warnings.warn(f"plugin {plugin!r} supplies no commands: {error!r}", PluginWarning, 2)
        return sorted(found, key=lambda entry: (KINDS.index(entry.kind), entry.name, entry.plugin))

    def find(self, name: str, *kinds: str) -> Any:
        """See `bosonstat.plugin.find`."""
        known = self.entries(*kinds)
        claims = [entry for entry in known if entry.name == name]
        if len(claims) > 1:
            plugins = " and ".join(repr(entry.plugin) for entry in claims)
            raise PluginError(f"the plugins {plugins} both claim the name {name!r}; remove or rename one")
        if not claims:
            names = [entry.name for entry in known]
            raise InputError(
                f"{name!r} is not among the {' or '.join(kinds)}{suggestion(name, names)}. Known: {', '.join(names)}"
            )
        return claims[0].value

    def characteristic_function(self, experiment: Experiment, statistic: Statistic) -> CharacteristicFunction:
        """See `bosonstat.plugin.characteristic_function`."""
        self._discover()
        arguments = {"experiment": experiment, "statistic": statistic}
        hooks = self._manager.hook.bosonstat_characteristic_function.get_hookimpls()
        for hook in sorted(hooks, key=lambda h: (not h.tryfirst, h.trylast, h.plugin_name)):
            try:
                offer = hook.function(*(arguments[name] for name in hook.argnames))
            except BosonStatError:
                raise
            except Exception as error:
                warnings.warn(f"plugin {hook.plugin_name!r} is passed over: {error!r}", PluginWarning, stacklevel=2)
                continue
            if isinstance(offer, CharacteristicFunction):
                return offer
            if offer is not None:
                raise PluginError(f"plugin {hook.plugin_name!r} offered no CharacteristicFunction: {offer!r}")
        return experiment.source.characteristic_function(experiment)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The words " (did you mean ...?)" with the nearest known name, or nothing.

    >>> bs.plugin.suggestion("Fcok", ["Fock", "Loss"])
    " (did you mean 'Fock'?)"
    """
    folded = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(str(word).lower(), folded, n=1)
    return f" (did you mean {folded[nearest[0]]!r}?)" if nearest else ""


def _check_hooks(plugin: object, name: str, manager: pluggy.PluginManager) -> None:
    hooks = [hook for hook in vars(hookspec) if hook.startswith(_PREFIX)]
    for attribute in dir(plugin):
        options = manager.parse_hookimpl_opts(plugin, attribute)
        if options is None and attribute in hooks:
            raise PluginError(f"plugin {name!r}: {attribute} lacks the decorator @bosonstat.hookimpl")
        if options is not None and not options.get("optionalhook"):
            hook = options.get("specname") or attribute
            if hook not in hooks:
                raise PluginError(f"plugin {name!r}: there is no hook {hook!r}{suggestion(hook, hooks)}")


def _origin(thing: Any) -> tuple[Any, Any]:
    """Equal for a class or an instance and its redefinition, as when a notebook cell runs again."""
    named = thing if isinstance(thing, type | types.ModuleType) else type(thing)
    return getattr(named, "__module__", None), named.__name__


def _as_plugin(thing: Any, name: str) -> object:
    for kind, base in _BASES.items():
        if (isinstance(thing, type) and issubclass(thing, base)) or (isinstance(thing, base) and kind == "samplers"):
            value = thing() if kind == "samplers" and isinstance(thing, type) else thing
            hook = hookspec.hookimpl(lambda value=value: {name: value})
            return type(name, (), {_PREFIX + kind: staticmethod(hook), "supplies": thing})()
    if not any(attribute.startswith(hookspec.PROJECT) for attribute in dir(thing)):
        raise PluginError(f"plugin {name!r} has no hook, and is not a subclass of Source, Step, Statistic or Sampler")
    return thing() if isinstance(thing, type) else thing


REGISTRY = Registry()


def register(plugin: Any, name: str | None = None) -> Any:
    """Registers a plugin that is not installed as a package, and returns it, so it serves as a decorator.

    `plugin` is a subclass of `Source`, `Step`, `Statistic` or `Sampler`, or an object or module with hooks.
    Registering a redefinition, as when a notebook cell runs again, replaces the earlier one.

    >>> @bs.register
    ... class FirstMode(bs.LinearStatistic):
    ...     def forms(self, modes):
    ...         return [[1] + [0] * (modes - 1)]
    >>> bs.FirstMode()([2, 1])
    2
    >>> bs.unregister("FirstMode")
    """
    REGISTRY.register(plugin, name)
    return plugin


def unregister(name: str) -> None:
    """Removes the plugin of this name, built in or not, for the rest of the process.

    >>> bs.unregister("fokc")
    Traceback (most recent call last):
    bosonstat._core.errors.InputError: no plugin is called 'fokc' (did you mean 'fock'?)
    """
    REGISTRY.unregister(name)


def entries(*kinds: str) -> list[Entry]:
    """What is registered of these kinds (the hooks' names without `bosonstat_`), or of all, in sorted order.

    >>> "grid" in [entry.name for entry in bs.plugin.entries("samplers")]
    True
    """
    return REGISTRY.entries(*(kinds or KINDS))


def find(name: str, *kinds: str) -> Any:
    """The thing of this name among these kinds. An unknown or contested name is refused.

    >>> bs.plugin.find("Fock", "sources") is bs.Fock
    True
    """
    return REGISTRY.find(name, *kinds)


def characteristic_function(experiment: Experiment, statistic: Statistic | None = None) -> CharacteristicFunction:
    """The generating function that the engine would use, without post-selection.

    With no `statistic` it serves every mode.

    >>> bs.plugin.characteristic_function(bs.Experiment(bs.Fock([2, 1]))).photons
    (3, 3)
    """
    return REGISTRY.characteristic_function(experiment, statistic or _Outcome(experiment.modes))


@attrs.frozen
class _Outcome(Statistic):
    modes: int

    @property
    def components(self) -> int:
        return self.modes

    def evaluate(self, outcomes: Any) -> Any:
        return outcomes
