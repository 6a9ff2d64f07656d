"""Assertions on estimates, and the way to the real data."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not beside this checkout")

SURE = 1 - 1e-5
"""A confidence at which a test may assert that the interval holds the truth."""


def assert_holds(estimate, truth, slack=1e-9):
    """The run converged, and every interval holds its true value."""
    assert estimate.converged, estimate
    truth = np.asarray(truth)
    for part in (np.real, np.imag):
        inside = (part(estimate.low) - slack <= part(truth)) & (part(truth) <= part(estimate.high) + slack)
        assert np.all(inside), f"{estimate} misses {truth}"


def assert_distribution(estimate, truth, slack=1e-9):
    """As `assert_holds`, for a distribution against a dict, and nothing that matters is off its support."""
    keys = [tuple(v) if isinstance(v, list) else v for v in estimate.support.tolist()]
    assert keys == sorted(set(keys))
    assert_holds(estimate, [truth.get(key, 0.0) for key in keys], slack)
    listed = set(keys)
    assert max((p for key, p in truth.items() if key not in listed), default=0) <= slack + np.max(estimate.error)
