"""Import Strawberry Fields beside a current SciPy."""

import importlib
import warnings
from types import ModuleType

import bosonstat as bs


def import_strawberryfields() -> ModuleType:
    """The module `strawberryfields`. After this call, a plain `import strawberryfields` works too.

    Its last release imports `scipy.integrate.simps`, which SciPy has renamed `simpson`. The old name is lent to
    SciPy for the length of the import.

    >>> sf = bs.import_strawberryfields()
    >>> sf.Program(2).num_subsystems
    2
    """
    import scipy.integrate

    lend = not hasattr(scipy.integrate, "simps")
    if lend:
        scipy.integrate.simps = scipy.integrate.simpson
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="pkg_resources is deprecated")
            return importlib.import_module("strawberryfields")
    except ImportError as error:
        raise bs.UnsupportedError(
            f"Strawberry Fields cannot be imported ({error}); "
            "install it with: pip install 'bosonstat[strawberryfields]'"
        ) from error
    finally:
        if lend:
            del scipy.integrate.simps
