"""The base of everything that a question or an application returns."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from bosonstat._core.errors import UnsupportedError
from bosonstat._core.version import __version__
from bosonstat._io.atomic import write_atomically
from bosonstat._results import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURES = (".png", ".pdf", ".svg")


class Result:
    """The base of results. It saves them, and shows them in a notebook.

    A subclass is a frozen attrs class with `slots=False`, whose fields are numbers, text, arrays, lists, tuples,
    mappings or other results. It gives `table`, and may give `plot` and `__repr__`. For `bosonstat.load` to read it
    back, its plugin supplies the class in `bosonstat_functions`. A field with `metadata={"stored": False}` is not
    saved, and loads as its default, or as `None`.

    >>> import attrs
    >>> @attrs.frozen(kw_only=True, slots=False)
    ... class Rates(bs.plugin.Result):
    ...     hertz: list
    ...     def table(self):
    ...         return {"detector": range(len(self.hertz)), "rate (Hz)": self.hertz}
    >>> Rates(hertz=[12.5, 9.0]).save("rates.csv")
    >>> open("rates.csv").read().splitlines()
    ['detector,rate (Hz)', '0,12.5', '1,9.0']
    """

    version = __version__
    """The release of bosonstat that worked this result out. It is kept through saving and loading."""

    def table(self) -> dict[str, Any]:
        """Columns of equal length by heading, for printing, CSV and notebooks. By default, each field is a row."""
        fields = self._stored()
        return {"field": list(fields), "value": list(fields.values())}

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draws the result on these Matplotlib axes, or in a new figure, and returns the axes."""
        raise UnsupportedError(f"{type(self).__name__} has no plot; use its table()")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the result atomically: its table as `.csv`, its plot as `.png`, `.pdf` or `.svg`, else JSON.

        JSON loses nothing, and `bosonstat.load` reads it back.
        """
        from bosonstat._results.storage import to_json

        suffix = Path(path).suffix.lower()
        if suffix == ".csv":
            content = display.as_csv(self.table())
        else:
            content = self._picture(suffix) if suffix in PICTURES else to_json(self)
        write_atomically(path, content)

    def _picture(self, suffix: str) -> bytes:
        from matplotlib.figure import Figure

        figure, content = Figure(layout="constrained"), io.BytesIO()
        self.plot(ax=figure.add_subplot())
        figure.savefig(content, format=suffix[1:], dpi=150)
        return content.getvalue()

    def _stored(self) -> dict[str, Any]:
        """The arguments that build this result again."""
        return {f.alias: getattr(self, f.name) for f in fields_of(type(self)) if f.metadata.get("stored", True)}

    def _caption(self) -> str:
        """What stands above the table."""
        return repr(self)

    def _weights(self) -> Any:
        """How much each row matters, if not all can be shown."""
        return None

    def _repr_html_(self) -> str:
        return display.as_html(self._caption(), self.table(), self._weights())

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={display.brief(value)}" for name, value in self._stored().items())
        return f"{type(self).__name__}({fields})"


def fields_of(cls: Any) -> list[Any]:
    """The attrs fields that a result's constructor takes."""
    return [field for field in attrs.fields(cls) if field.init]
