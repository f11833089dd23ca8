import os
import shutil

import numpy as np
import pandas as pd
import pytest

import gridhubs as gh
from gridhubs.results.result import amended

NAMES = ["<script>alert(1)</script>", "=1+1", "$x_1", "$a$", "_hidden", "/up/and\\out"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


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


def pipe_tables(index, bus, device):
    """Gas with coordinates and a compressor, and heat without either. Gas runs against the pipe `back`."""
    pipes = {
        ("gas", "lift"): ("well", "a", "compressor"),
        ("gas", "main"): ("a", "b", "pipe"),
        ("gas", "back"): ("<b>c</b>", "a", "pipe"),
        ("heat", "street"): ("plant", "homes", "pipe"),
    }
    nodes = {("gas", "well"): (0, 0), ("gas", "a"): (1, 0), ("gas", "b"): (2, 1), ("gas", "<b>c</b>"): (2, -1)}
    nodes |= dict.fromkeys([("heat", "plant"), ("heat", "homes")], (np.nan, np.nan))
    quantities = {"gas": ("price", "pressure_bar"), "heat": ("price", "supply_c", "return_c")}
    states = [(carrier, quantity, node) for carrier, node in nodes for quantity in quantities[carrier]]
    growth = 1 + np.arange(len(index))[:, None]

    def labels(keys, *names):
        return pd.MultiIndex.from_tuples(list(keys), names=["carrier", *names])

    return {
        "pipes": pd.DataFrame(list(pipes.values()), labels(pipes, "pipe"), ["from_node", "to_node", "kind"]),
        "pipe_nodes": pd.DataFrame(list(nodes.values()), labels(nodes, "node"), ["x", "y"]),
        "pipe_links": pd.DataFrame(
            {"carrier": ["gas", "heat"], "node": ["b", "plant"], "bus": bus, "device": [device, "H"]}
        ),
        "pipe_flows": pd.DataFrame(growth * [9.0, 6.0, -3.0, 2.0], index, labels(pipes, "pipe")),
        "pipe_states": pd.DataFrame(20.0 + growth * np.arange(len(states)), index, labels(states, "quantity", "node")),
    }


@pytest.fixture(scope="session")
def piped(grid):
    """With pipes, emission rates, and a first branch that is open in period 1."""
    index, buses = grid.lmp.index, grid.lmp.columns
    columns = pd.MultiIndex.from_product([["average", "marginal"], buses], names=["kind", "bus"])
    rates = pd.DataFrame(np.arange(len(index) * len(columns)).reshape(len(index), -1) / 100, index, columns)
    rates = pd.concat({"co2": rates, "nox": rates / 1000}, axis=1, names=["pollutant"])
    closed = pd.DataFrame(1, index, grid.flows.columns)
    closed.iloc[1, 0] = 0
    return amended(grid, pipe_tables(index, 3, "H.chp") | {"emission_rates": rates, "closed": closed})


@pytest.fixture(scope="session")
def piped_site(site):
    return amended(site, pipe_tables(site.lmp.index, "system", "H.chp"))


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        missing("chromium is not on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def open_page(browser):
    """Opens a file offline, and waits for its explorer. No page may ask for anything, or log anything."""
    contexts, requests, trouble, own = [], [], [], []

    def opened(path, width=1280, **device):
        contexts.append(browser.new_context(offline=True, viewport={"width": width, "height": 800}, **device))
        page = contexts[-1].new_page()
        page.set_default_timeout(20_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        own.append(path.as_uri())
        page.goto(path.as_uri())
        for frame in page.frames:
            if frame.locator("#explorer").count():
                frame.wait_for_selector("#explorer[aria-busy=false]")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert [url for url in requests if not url.startswith("data:")] == own
    assert trouble == []
