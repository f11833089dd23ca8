"""Only what a row really forces is fixed."""

import numpy as np
import pytest
from builders import net_of
from scipy import sparse

import gridhubs as gh
from gridhubs.solve.backends.presolve import Presolve


def presolved(weight, limit, sign):
    """`x - weight * y <= limit`, times `sign`, with `x` from `limit` up and `y` from 0 to 2."""
    sides = np.sort([-sign * np.inf, sign * limit])
    matrix = sparse.csr_array([[sign, -sign * weight]])
    return Presolve(matrix, np.array([True]), sides[:1], sides[1:], np.array([limit, 0.0]), np.array([9.0, 2.0]))


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("limit", [0.0, 5.0])
def test_a_tiny_coefficient_leaves_its_column_free(limit, sign):
    assert presolved(1e-16, limit, sign).free[1] and presolved(1e-12, limit, sign).free[1]
    forced = presolved(-0.5, limit, sign)
    assert (forced.lower.tolist(), forced.upper.tolist()) == ([limit, 0], [limit, 0])


def test_a_sunset_of_almost_zero_builds_nothing_under_ac():
    # A MW earns 20 for 12 hours a day, which is under a million in ten years, and costs five.
    plant = {"type": "solar", "bus": 17, "profile": [1, np.sin(np.pi)], "invest": {"max": 2, "capital_cost": 5e6}}
    scenario = gh.Scenario(
        horizon={"periods": 2, "step_hours": 12},
        network={"source": net_of("case33bw"), "model": "ac"},
        finance={"interest_rate": 0, "years": 10},
        devices={"plant": plant},
    )
    assert gh.size(scenario).sizes.tolist() == pytest.approx([0], abs=1e-6)
