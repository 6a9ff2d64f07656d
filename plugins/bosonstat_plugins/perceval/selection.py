"""Heralds, the least photon count and `PostSelect`, as conditions."""

import re
from functools import lru_cache
from typing import Any

import attrs
import perceval as pcvl

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.linear import ModeGroups, Total
from bosonstat_plugins.quadratic import Function

Condition = tuple[bs.Statistic, Any]

_COMPARISON = re.compile(r"[\s(]*\[([\d,\s]+)\]\s*(==|<=|>=|<|>)\s*(\d+)[\s)]*")

# A PostSelect does not pickle, so an experiment holds only its text.
_parsed = lru_cache(maxsize=16)(pcvl.PostSelect)


@attrs.frozen
class _PostSelect:
    """Perceval's own test of an outcome."""

    text: str

    def __call__(self, outcome: Array) -> bool:
        return _parsed(self.text)(pcvl.BasicState(outcome.tolist()))


def conditions(experiment: Any, least: int, sure: int) -> list[Condition]:
    """What an outcome must meet. It needs `least` counts in all, and the device never gives fewer than `sure`."""
    heralds = dict(sorted(experiment.heralds.items()))
    given: list[Condition] = [(ModeGroups([[mode] for mode in heralds]), tuple(heralds.values()))] if heralds else []
    if least > max(sure, sum(heralds.values())):
        given.append((Total(), bs.Between(least, None)))
    selection = experiment.post_select_fn
    if selection is None or not selection.has_condition:
        return given
    matches = [_COMPARISON.fullmatch(part) for part in str(selection).split("&")]
    if not all(matches):
        return [*given, (Function(_PostSelect(str(selection))), 1)]
    for modes, operator, number in (match.groups() for match in matches if match):
        count = int(number)
        low = {"==": count, ">=": count, ">": count + 1}.get(operator)
        high = {"==": count, "<=": count, "<": count - 1}.get(operator)
        given.append((ModeGroups([[int(mode) for mode in modes.split(",")]]), bs.Between(low, high)))
    return given
