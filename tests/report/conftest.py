import pytest

import gridhubs as gh

NAMES = ["<script>alert(1)</script>", "=1+1", "$x_1", "$a$", "_hidden", "/up/and\\out"]


def hub_devices(heat=(4, 6, 8, 5)):
    return {
        "gas": {"type": "market", "carrier": "gas", "buy_price": 20},
        "warmth": {"type": "demand", "carrier": "heat", "mw": list(heat)},
        "chp": {"type": "chp", "efficiency": 0.4, "region": [[10, 0], [8, 7], [3, 4], [4, 0]]},
        "boiler": {"type": "boiler", "efficiency": 0.9, "capacity_mw": 10},
        "tank": {"type": "storage", "carrier": "heat", "capacity_mwh": 4, "max_charge_mw": 2, "max_discharge_mw": 2},
    }


@pytest.fixture(scope="session")
def grid_scenario():
    """Five buses over four hours: wind is spilled in the first, and a line is full in the third."""
    return gh.Scenario(
        name="five buses",
        horizon={"periods": 4, "step_hours": 1},
        network={"source": "case5", "load_scale": [0.3, 0.6, 1.0, 0.5]},
        devices={"wind": {"type": "wind", "bus": 1, "capacity_mw": 500, "profile": [1, 0.2, 0, 0.1]}},
        hubs={"H": {"bus": 3, "devices": hub_devices()}},
    )


@pytest.fixture(scope="session")
def grid(grid_scenario):
    return gh.dispatch(grid_scenario)


@pytest.fixture(scope="session")
def site_scenario():
    """A hub without a network."""
    devices = hub_devices() | {
        "grid": {"type": "market", "buy_price": [5, 40, 90, 45], "emissions": {"co2": 0.5}},
        "load": {"type": "demand", "mw": [9, 10, 14, 10]},
        "wind": {"type": "wind", "capacity_mw": 4, "profile": [1, 0.5, 0.2, 0.6]},
    }
    outcomes = {"calm": {"probability": 0.25, "scale": {"wind": 0.2}}, "windy": {"probability": 0.75}}
    return gh.Scenario(
        name="a site",
        horizon={"periods": 4, "step_hours": 1},
        hubs={"H": {"devices": devices}},
        uncertainty={"outcomes": outcomes},
    )


@pytest.fixture(scope="session")
def site(site_scenario):
    return gh.dispatch(site_scenario)


@pytest.fixture(scope="session")
def infeasible(site_scenario):
    return gh.dispatch(site_scenario.set({"hubs.H.devices.warmth.mw": 100}))


@pytest.fixture(scope="session")
def sizing():
    return gh.size("planning/mansouri", gap=1e-2)


@pytest.fixture(scope="session")
def odd_names():
    return NAMES


@pytest.fixture(scope="session")
def oddly_named():
    """Each name is a hub's, and a device's in the first hub."""
    hubs = {
        name: {"bus": number % 5, "devices": {"load": {"type": "demand", "mw": 1}}} for number, name in enumerate(NAMES)
    }
    hubs[NAMES[0]]["devices"] = {name: {"type": "demand", "mw": 2} for name in NAMES}
    scenario = gh.Scenario(
        name=NAMES[0],
        description="</pre><img src=x onerror=alert(2)>",
        horizon={"periods": 2, "step_hours": 1},
        network={"source": "case5"},
        hubs=hubs,
    )
    return gh.dispatch(scenario)
