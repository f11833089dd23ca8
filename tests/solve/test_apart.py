"""Periods that nothing links are solved apart."""

import numpy as np
import pandapower as pp
import pytest
from builders import net_of, solve

import gridhubs as gh
from gridhubs.solve.backends import apart


def test_parts_follow_the_entries():
    rows, columns = apart.unlinked_parts(np.array([0, 0, 1, 2, 2]), np.array([0, 3, 1, 3, 2]), (3, 4))
    assert rows[0] == rows[2] == columns[0] == columns[2] == columns[3] != columns[1] == rows[1]


@pytest.mark.parametrize("batch", [1, 10**6])
def test_each_period_has_the_cost_and_prices_of_runopp(batch, monkeypatch):
    monkeypatch.setattr(apart, "BATCH_COLUMNS", batch)
    shares = [0.7, 1.0, 0.8]  # a line binds in some of them, so only those are solved again
    network = {"source": net_of("case6ww"), "model": "ac", "load_scale": shares}
    result, costs = solve(gh.Scenario(horizon={"periods": 3}, network=network)), []
    for period, share in enumerate(shares):
        net = net_of("case6ww")
        net.load[["p_mw", "q_mvar"]] *= share
        pp.runopp(net, numba=False)
        costs.append(net.res_cost)
        assert result.lmp.iloc[period].tolist() == pytest.approx(net.res_bus["lam_p"].tolist(), rel=2e-3)
    assert result.total_cost == pytest.approx(sum(costs), rel=1e-5)
