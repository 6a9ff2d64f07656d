"""The rest of the public interface for plugin authors. The base classes are in `bosonstat` itself."""

from bosonstat._core.characteristic import Block, Expansion
from bosonstat._core.checks import as_array, as_counts, in_range, per_mode
from bosonstat._core.compiled import compiled
from bosonstat._core.composed import Composed
from bosonstat._core.guard import checked
from bosonstat._core.numbers import Array, Exact, exact, exact_array, exact_dot, integer_form, show
from bosonstat._core.payoff import Payoff
from bosonstat._core.problem import Form, Problem
from bosonstat._core.registry import Entry, characteristic_function, entries, find, suggestion
from bosonstat._core.sampler import DrawPlan, Draws, ExactPlan, Plan
from bosonstat._core.tails import Window
from bosonstat._core.targets import Box, Boxes, Everything, Interval, Powers, Waves, angles
from bosonstat._results.result import Result

__all__ = [
    "Array",
    "Block",
    "Box",
    "Boxes",
    "Composed",
    "DrawPlan",
    "Draws",
    "Entry",
    "Everything",
    "Exact",
    "ExactPlan",
    "Expansion",
    "Form",
    "Interval",
    "Payoff",
    "Plan",
    "Powers",
    "Problem",
    "Result",
    "Waves",
    "Window",
    "angles",
    "as_array",
    "as_counts",
    "characteristic_function",
    "checked",
    "compiled",
    "entries",
    "exact",
    "exact_array",
    "exact_dot",
    "find",
    "in_range",
    "integer_form",
    "per_mode",
    "show",
    "suggestion",
]
