"""A saved point is used again only for the inputs that made it."""

import functools
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from builders import demand, market, market_with_fee, net_of, system

import gridhubs as gh
from gridhubs.running.identity import digest

SOURCE = """
import functools

def helper():
    return {hidden}

class Rule:
    _share = {of_class}

    def __init__(self, mw):
        self.mw = mw

    @staticmethod
    def margin():
        return {static}

    def apply(self, model):
        return [CAPS["a"], TABLE, settings.limit, helper(), lambda: NESTED, self.devices, {literal}]

CAPS, NESTED, devices = dict(a={in_dict}), {nested}, {unrelated}
settings.limit, TABLE.iloc[40, 0] = {in_module}, {in_table}
customise = functools.partial(Rule({of_object}).apply)
"""
PLACES = ["hidden", "of_class", "static", "literal", "in_dict", "nested", "in_module", "in_table", "of_object"]


def written(**changes):
    script = {"__name__": "__main__", "settings": types.ModuleType("settings"), "TABLE": pd.DataFrame(np.ones((80, 1)))}
    exec(SOURCE.format(**dict.fromkeys([*PLACES, "unrelated"], 1) | changes), script)
    return script["customise"]


@pytest.mark.parametrize("place", PLACES)
def test_any_value_that_a_function_reaches_counts(place):
    assert digest(written(**{place: 2})) != digest(written())


@pytest.mark.parametrize(
    "source",
    [
        "def hook():\n import settings\n return settings.CAP",
        "def hook():\n from settings import rule\n return rule()",
        "def cap_of(own): return own.CAP\ndef hook():\n\timport settings as given\n\treturn cap_of(given)",
        "def cap_of(own): return own.CAP\ndef hook():\n\timport settings\n\treturn lambda x: (x, cap_of(settings))",
        "def hook(x):\n import settings, math\n return x, settings.CAP, math.pi",
        "def hook():\n from os import getenv, sep\n return getenv('CAP'), sep",
        "import settings\ndef hook(own=settings): return own.CAP",
        "import settings\ndef hook(): return getattr(settings, 'CAP')",
        "import os\ndef hook(): return os.environ['CAP']",
        "from os import getenv\ndef hook(): return getenv('CAP')",
        "import sys\ndef hook(): return sys.argv[1]",
        "def hook(): return hook.cap\nhook.cap = {cap}",
        "import dataclasses\nhook = dataclasses.make_dataclass('Own', [], namespace=dict(__module__='__main__'))()\n"
        "hook.cap = {cap}",
        "import pyomo.core as pyo\ndata = pyo.ConcreteModel()\n"
        "data.cap = pyo.Param([1], initialize={cap}, mutable=True)\ndef hook(): return data.cap[1]",
    ],
)
def test_a_value_counts_however_it_is_reached(source, monkeypatch):
    def digest_with(cap, unrelated):
        monkeypatch.setitem(sys.modules, "settings", settings := types.ModuleType("settings"))
        exec(f"CAP = {cap}\ndef rule(): return {cap}", vars(settings))
        settings.started = unrelated if "\n import" in source or "\n from" in source else None
        monkeypatch.setenv("CAP", str(cap))
        monkeypatch.setenv("UNRELATED", unrelated)
        monkeypatch.setattr(sys, "argv", ["script", str(cap)])
        exec(source.format(cap=cap), script := {"__name__": "__main__"})
        return digest(script["hook"])

    assert digest_with(8, "a") == digest_with(8, "b") != digest_with(2, "a")


def test_a_filled_cache_and_an_abstract_model_change_nothing():
    class Hook:
        abstract = pyo.AbstractModel()
        abstract.units = pyo.Set()

        @functools.cached_property
        def cap(self):
            return 8

    used = Hook()
    assert used.cap and digest(used) == digest(Hook())


def test_a_rerun_may_write_its_numbers_otherwise_and_work_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for limit in (10, 10.0):
        study = gh.sweep(priced_by_column(), {"devices.load.mw": [2]}, out="out", time_limit=limit, jobs=limit / 10)
    monkeypatch.chdir(tmp_path.parent)
    assert study[0].total_cost == 72 * 2 * 10


def test_the_same_code_written_again_is_the_same():
    assert digest(written()) == digest(written(unrelated=2))


def test_it_is_the_same_in_another_process():
    code = "import gridhubs as gh; from gridhubs.running.identity import digest\n"
    code += "names = {'a', 'b', 'c', 'd'}; print(digest(lambda: names, gh.load('hub/case1'), object(), open))"
    one, two = (subprocess.check_output([sys.executable, "-c", code], env={"PYTHONHASHSEED": seed}) for seed in "12")
    assert one == two


def test_what_contains_itself_has_one_too():
    def loop(value):
        own = [value]
        own.append(own)
        return functools.cache(lambda: own)

    assert digest(loop(1)) == digest(loop(1)) != digest(loop(2))


def priced_by_column():
    prices = pd.DataFrame({"price": np.full(72, 10.0)})
    return gh.Scenario(horizon={"periods": 72}, profiles=prices, devices={"load": demand(1), "grid": market("price")})


def test_tables_that_differ_in_the_middle_are_two_points(tmp_path):
    tables = [pd.DataFrame({"price": np.where(np.arange(72) == 30, peak, 10.0)}) for peak in (10, 90)]
    for _ in range(2):
        study = gh.sweep(priced_by_column(), {"profiles": tables}, out=tmp_path)
        assert study.table["total_cost"].tolist() == [study[0].total_cost, study[1].total_cost] == [720, 800]


def test_nets_that_differ_in_one_load_are_two_points(tmp_path):
    nets = [net_of("case9"), net_of("case9")]
    nets[1].load.loc[1, "p_mw"] += 7
    study = gh.sweep(nets[0], {"network.source": nets}, out=tmp_path)
    assert [-study[point].dispatch.loc[0, "load1"] for point in (0, 1)] == pytest.approx([100, 107])


def test_an_edited_file_is_solved_again(tmp_path):
    for price in (10, 20):
        pd.DataFrame({"price": [price] * 72}).to_csv(file := tmp_path / "prices.csv", index=False)
        table = gh.sweep(priced_by_column(), {"profiles": [file, "missing.csv"]}, out=tmp_path / "out").table
        assert (table["total_cost"][0], table["status"][1]) == (72 * price, "failed")


def test_an_edited_device_type_is_refused(tmp_path, monkeypatch):
    def sweep_with(price):
        monkeypatch.setitem(gh.devices.base.DEVICE_TYPES, "source", market_with_fee(price))
        scenario = system(load=demand(1), own={"type": "source", "buy_price": 10})
        return gh.sweep(scenario, {"devices.load.mw": [2]}, out=tmp_path).table["total_cost"].item()

    assert sweep_with(1) == sweep_with(1) == 21
    with pytest.raises(gh.InputError, match="different inputs"):
        sweep_with(5)


def test_samples_resume(tmp_path):
    outcomes = {"low": {"probability": 0.5}, "high": {"probability": 0.5, "scale": {"demand": 2}}}
    unit = {"type": "thermal", "min_mw": 1, "max_mw": 9, "cost": {"linear": 10}}
    plan = gh.dispatch(system(load=demand(2), unit=unit).set({"uncertainty.outcomes": outcomes}))
    for _ in range(2):
        assert gh.out_of_sample(plan, out=tmp_path).table["cost"].tolist() == pytest.approx([20, 40])
