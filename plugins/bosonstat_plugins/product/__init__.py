"""Product states: any kets, cats and squeezed Fock states, beside each other and beside any other light."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.product.source import Product
from bosonstat_plugins.product.states import Cat, Ket, SqueezedFock

__all__ = ["Cat", "Ket", "Product", "SqueezedFock"]


@bs.hookimpl
def bosonstat_sources() -> dict[str, Any]:
    return {"Product": Product, "Ket": Ket, "Cat": Cat, "SqueezedFock": SqueezedFock}
