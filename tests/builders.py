"""Short ways to write the scenarios that several test files use."""

import copy
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

import gridhubs as gh

DATA = Path(__file__).parent / "data"
TRIANGLE = str(DATA / "small" / "triangle.m")
EXACT = 1e-8


def system(periods=1, step=1.0, **devices):
    return gh.Scenario(horizon={"periods": periods, "step_hours": step}, devices=devices)


def solve(scenario, **options):
    result = gh.dispatch(scenario, **{"gap": EXACT} | options)
    assert result.solved, result.message
    return result


def demand(mw, carrier="electricity", **keys):
    return {"type": "demand", "mw": mw, "carrier": carrier, **keys}


def market(buy=None, sell=None, carrier="electricity", **keys):
    return {"type": "market", "buy_price": buy, "sell_price": sell, "carrier": carrier, **keys}


def thermal(most, linear, **keys):
    return {"type": "thermal", "max_mw": most, "cost": {"linear": linear}} | keys


@cache
def _net(name, **arguments):
    import pandapower
    from pandapower import networks

    return getattr(networks, name)(**arguments) if name else pandapower.create_empty_network(**arguments)


def net_of(name, **arguments):
    return copy.deepcopy(_net(name, **arguments))


def empty_net(**arguments):
    """A copy takes a fraction of the time of a new one."""
    return net_of(None, **arguments)


def slopes(scenario, key, period, step=1e-3, where=None, carrier="electricity", **options):
    """The left and right finite differences of the cost, per MWh of extra demand at `key`."""
    periods, hours = (
        scenario.to_dict().get("horizon", {}).get("periods", 1),
        gh.dispatch(scenario).summary["step_hours"],
    )
    costs = []
    for change in (-step, 0.0, step):
        probe = demand(change * (np.arange(periods) == period), carrier, **(where or {}))
        costs.append(solve(scenario.set({key: probe}), **options).total_cost)
    return np.diff(costs) / step / hours


def assert_between(price, sides, tolerance=2e-3):
    assert min(sides) - tolerance <= price <= max(sides) + tolerance, (price, sides)


def market_with_fee(price):
    """A device type of the user's own."""

    class Source(gh.devices.Market):
        type: Literal["source"] = "source"

        def build(self, model):
            super().build(model)
            model.pay("fee", price)

        def check(self, audit):
            super().check(audit)
            audit.pay("fee", price)

    return Source
