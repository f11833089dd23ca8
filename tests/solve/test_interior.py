"""The plain interior-point method, against hand calculations and against Ipopt."""

import cyipopt
import numpy as np
import pytest
from builders import net_of, solve
from scipy import sparse

import gridhubs as gh
from gridhubs.solve.backends import interior
from gridhubs.solve.backends.quadratic import QuadraticRows


def on_a_circle(start, least, most, lowest=-6.0, slope=1.0):
    """Minimise `slope * (x + y)`, with `x^2 + y^2` between `least` and `most`, within a box."""
    both, objective = np.arange(2), sparse.csr_array([[slope, slope], [0, 0]])
    rows = QuadraticRows(objective, np.ones(2, dtype=int), both, both, np.ones(2), np.zeros(2, dtype=bool))
    bounds = np.array([lowest, -6.0]), np.full(2, 6.0)
    return interior.InteriorPoint(
        rows, np.array(start), bounds, (np.array([least]), np.array([most])), interior.Tuning()
    )


@pytest.mark.parametrize(
    ("problem", "x", "multiplier"),
    [
        ({"least": 2.0, "most": 2.0}, [-1, -1], 1 / 2),
        ({"least": -np.inf, "most": 2.0}, [-1, -1], 1 / 2),
        ({"least": 1.0, "most": 2.0, "slope": 1e4}, [-1, -1], 1e4 / 2),
        ({"least": -np.inf, "most": 25.0, "lowest": -3.0}, [-3, -4], 1 / 8),
    ],
)
def test_it_finds_the_optimum_and_its_multiplier(problem, x, multiplier):
    method = on_a_circle([-0.5, -1.0], **problem)
    assert method.converges(1e-8, lambda: True)
    assert method.x == pytest.approx(x, abs=1e-7)
    assert method.multipliers == pytest.approx([multiplier], rel=1e-6)


def test_a_maximum_is_never_called_an_optimum():
    method = on_a_circle([1.0, 1.05], 2.0, 2.0)
    assert not method.converges(1e-8, lambda: True) or method.x == pytest.approx([-1, -1])


def test_it_gives_up_on_what_is_infeasible_and_when_it_is_told_to():
    assert not on_a_circle([1.0, 1.0], -np.inf, 2.0, lowest=2.0).converges(1e-8, lambda: True)
    assert not on_a_circle([-0.5, -1.0], 2.0, 2.0).converges(1e-8, lambda: False)


@pytest.mark.parametrize("seed", range(6))
def test_it_has_the_cost_and_the_prices_of_ipopt(seed, monkeypatch):
    rng, net = np.random.default_rng(seed), net_of(["case6ww", "case9", "case30"][seed % 3])
    net.load[["p_mw", "q_mvar"]] *= rng.uniform(0.7, 1.0, (len(net.load), 2))
    net.poly_cost["cp1_eur_per_mw"] *= rng.uniform(0.5, 2, len(net.poly_cost))
    scenario = gh.Scenario(network={"source": net, "model": "ac"})
    with monkeypatch.context() as patch:
        patch.delattr(cyipopt, "Problem")
        plain = solve(scenario)
    monkeypatch.setattr(interior, "MOST_STEPS", 0)
    ipopt = solve(scenario)
    assert plain.total_cost == pytest.approx(ipopt.total_cost, rel=1e-7)
    assert plain.lmp.to_numpy() == pytest.approx(ipopt.lmp.to_numpy(), rel=1e-4)
