"""Everything that bosonstat raises or warns of."""


class BosonStatError(Exception):
    """The base of every refusal.

    >>> try:
    ...     bs.Fock([-1])
    ... except bs.BosonStatError as refusal:
    ...     print(refusal)
    occupation must not be negative, but entry 0 is -1
    """


class InputError(BosonStatError, ValueError):
    """An argument or a file is wrong. The message names it and the cause.

    >>> issubclass(bs.InputError, ValueError)
    True
    """


class UnsupportedError(BosonStatError):
    """The request makes sense, but no method can finish it. The message says what would work.

    >>> issubclass(bs.UnsupportedError, bs.BosonStatError)
    True
    """


class PluginError(BosonStatError):
    """A plugin broke its contract. The message names the plugin.

    >>> issubclass(bs.PluginError, bs.BosonStatError)
    True
    """


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded, and is left out.

    >>> import warnings
    >>> warnings.simplefilter("error", bs.PluginWarning)  # stop, rather than go on without it
    """
