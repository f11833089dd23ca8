"""A store that is paid to waste energy, by hand and against the search without counts."""

import numpy as np
import pytest
from builders import demand, market, solve, system

from gridhubs.methods.question import Question
from gridhubs.running.options import Options
from gridhubs.solve import exclusions

STORE = {"type": "storage", "capacity_mwh": 30, "max_charge_mw": 10, "max_discharge_mw": 10}
STORE |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def test_two_days_at_a_negative_price_are_proven():
    # It gives back 0.81 of what it takes. 26 hours of charging waste 0.19 * 260 MWh; 27 only 0.19 * 210 / 0.81.
    result = solve(system(48, load=demand(20), grid=market(-20), store=STORE), gap=1e-6)
    assert result.status == "optimal" and result.total_cost == pytest.approx(-20 * (48 * 20 + 49.4))


@pytest.mark.parametrize("seed", range(4))
def test_counts_change_no_optimum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    store = STORE | {"capacity_mwh": rng.uniform(10, 40), "max_discharge_mw": rng.uniform(5, 15)}
    scenario = system(12, load=demand(20), grid=market(rng.uniform(-22, -18, 12)), store=store)
    costs, sizes = [], []
    for length in (2, 13):
        monkeypatch.setattr(exclusions, "LONG_SPELL", length)
        question = Question(scenario, Options(gap=1e-7))
        costs.append(question.solve(question.cheapest).objective)
        sizes.append(question.program.size)
    assert costs[0] == pytest.approx(costs[1], rel=1e-6) and sizes[0] > sizes[1]
