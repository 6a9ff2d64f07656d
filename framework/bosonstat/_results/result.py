"""The base of everything that a question or an application returns."""

from typing import Any


class Result:
    """A frozen attrs class whose fields are numbers, text, arrays, lists, mappings or other results."""

    def table(self) -> dict[str, Any]:
        """Columns of equal length by heading, for printing, CSV and notebooks."""
        raise NotImplementedError
