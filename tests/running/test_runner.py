"""Sweeps, on every kind of worker, and what happens when they are cut short."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandapower as pp
import pandas as pd
import pytest
from builders import DATA, demand, empty_net, market_with_fee, system, thermal

import gridhubs as gh

WIND = DATA / "small/igdt_wind.yaml"
GRID = {"devices.grid.buy_price": [10, 20], "devices.wind.capacity_mw": [0, 40, 100]}
COSTS = [1000, 600, 0, 2000, 1200, 0]


def test_a_grid_and_a_list():
    table = gh.sweep(WIND, GRID).table
    assert table["total_cost"].tolist() == pytest.approx(COSTS)
    assert table["devices.wind.capacity_mw"].tolist() == [0, 40, 100] * 2
    listed = gh.sweep(WIND, [{"devices.grid.max_buy_mw": 1}, {"devices.load.mw": "nope"}, {}])
    assert listed.table["status"].tolist() == ["infeasible", "failed", "optimal"]
    assert "`nope` is not a column" in listed.table["message"][1]


def test_a_misspelt_key_is_bad_input():
    with pytest.raises(gh.InputError, match="did you mean `buy_price`"):
        gh.sweep(WIND, {"devices.grid.by_price": [1, 2]})


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({"emission_prices.co2": [0, 100]}, "no device emits it"),
        ({"uncertainty.outcomes.only.probability": [1]}, "has no effect on a dispatch"),
    ],
)
def test_a_sweep_shows_the_doubts_that_its_changes_bring(over, message, tmp_path):
    for _ in ("solved", "resumed"):
        with pytest.warns(gh.InputWarning, match=message):
            study = gh.sweep(WIND, over, out=tmp_path)
        assert len(study.summary["warnings"]) == 1 and "warnings" not in study.table


def test_a_limit_that_binds_only_after_an_outage_counts_in_a_sweep():
    # Two lines of 100 MW carry half of the cheap unit's output each, but one must be able to carry it all.
    net = empty_net()
    buses = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, buses[0])
    for _ in range(2):
        pp.create_line_from_parameters(net, *buses, 1, 0, 10, 0, 100 / 110 / 3**0.5, max_loading_percent=100)
    devices = {"cheap": thermal(200, 10, bus=0), "dear": thermal(200, 50, bus=1), "load": demand([150, 90], bus=1)}
    network = {"source": net, "generators": "drop"}
    scenario = gh.Scenario(horizon={"periods": 2, "step_hours": 3}, network=network, devices=devices)
    table = gh.sweep(scenario, {"network.security": ["none", "n-1"]}).table
    assert (table["congested_hours"].tolist(), table["binding_hours"].tolist()) == ([0, 0], [0, 3])


def test_compare_gives_savings_against_the_first():
    table = gh.compare(["hub/case1", "hub/case2"]).table
    assert table["saving"].tolist() == pytest.approx([0, 9174.3567 - 5572.6973])


def test_threads_and_a_dask_cluster_equal_the_serial_sweep(tmp_path, monkeypatch):
    from distributed import LocalCluster

    serial = gh.sweep(WIND, GRID)
    with ThreadPoolExecutor(2) as threads:
        pd.testing.assert_frame_equal(gh.sweep(WIND, GRID, executor=threads).table, serial.table)
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = gh.sweep(WIND, GRID, scheduler=cluster.scheduler_address)
        horizons = gh.igdt("hub/case3", "price", [0.05, 0.2], scheduler=cluster.scheduler_address).table["horizon"]
        monkeypatch.chdir(tmp_path)  # the worker stays behind, as if on another disk
        pd.DataFrame({"mw": [3]}).to_csv("here.csv", index=False)
        for fee in (1, 5):
            monkeypatch.setitem(gh.devices.base.DEVICE_TYPES, "source", market_with_fee(fee))
            own = system(load=demand(1), own={"type": "source", "buy_price": 10})
            changes = [{"profiles": "here.csv", "devices.load.mw": "mw"}]
            assert gh.sweep(own, changes, scheduler=cluster.scheduler_address)[0].total_cost == 30 + fee
    pd.testing.assert_frame_equal(remote.table, serial.table)
    pd.testing.assert_frame_equal(remote[1].lmp, serial[1].lmp)
    assert horizons.tolist() == pytest.approx([0.100056, 0.400224], abs=2e-4)


def test_a_dead_worker_loses_only_its_own_point():
    def die_at_20(model):
        if model.system.devices["grid"].device.buy_price == 20:
            os._exit(1)

    table = gh.sweep(WIND, {"devices.grid.buy_price": [10, 20, 30]}, jobs=2, customise=die_at_20).table
    assert table["status"].tolist() == ["optimal", "failed", "optimal"]
    assert table["message"][1] == "its worker died"


def test_a_point_on_a_worker_says_why_it_failed(tmp_path):
    class OddError(Exception):
        def __init__(self, one, other):
            super().__init__(f"{one} and {other}")

    def fail(_):
        raise OddError(1, 2)

    assert gh.sweep(WIND, [{}], jobs=2, customise=fail).table["message"][0] == "OddError: 1 and 2"
    with (tmp_path / "log").open("w") as log:
        assert "open files" in gh.sweep(WIND, [{}], jobs=2, customise=lambda _: log.flush()).table["message"][0]
    with pytest.raises(gh.InputError, match="executor: 2 will not do"):
        gh.sweep(WIND, [{}], executor=2)


@pytest.mark.skipif(os.name != "posix", reason="an orphan must be able to tell")
def test_workers_end_with_a_killed_sweep():
    script = "import sys, time, gridhubs as gh\n"
    script += "gh.sweep(sys.argv[1], [{}], jobs=2, customise=lambda _: (print(flush=True), time.sleep(90)))"
    with subprocess.Popen(
        [sys.executable, "-c", script, WIND], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        assert run.stdout.readline()
        run.kill()
        assert not run.communicate(timeout=60)[0]  # the pipe closes with the last process that holds it


SCRIPT = """
import sys, time
import gridhubs as gh

def note(model):
    print("solving", flush=True)
    time.sleep(0.3)

gh.sweep(sys.argv[1], {grid}, out=sys.argv[2], customise=note)
"""


def test_a_killed_sweep_resumes_to_the_same_table(tmp_path):
    words = [sys.executable, "-c", SCRIPT.format(grid=GRID), WIND, tmp_path]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as first:
        for _ in range(3):
            first.stdout.readline()
        first.kill()
    finished = len(list((tmp_path / "points").glob("*.gridhubs")))
    with pytest.raises(gh.InputError, match="did not finish"):
        gh.read_result(tmp_path)
    second = subprocess.run(words, capture_output=True, text=True, check=True)
    assert 2 <= finished == 6 - second.stdout.count("solving") < 6
    pd.testing.assert_frame_equal(gh.read_result(tmp_path).table, gh.sweep(WIND, GRID).table)


def test_a_rerun_refuses_points_from_other_inputs_and_redoes_damaged_ones(tmp_path):
    gh.igdt(WIND, "wind", [0.1], out=tmp_path)
    for changed in ({"scenario": gh.load(WIND).set({"devices.load.mw": 99})}, {"gap": 1e-3}, {"uncertain": "demand"}):
        with pytest.raises(gh.InputError, match="different inputs"):
            gh.igdt(**{"scenario": WIND, "uncertain": "wind", "beta": [0.1], "out": tmp_path} | changed)
    for point in (tmp_path / "points").iterdir():
        point.write_bytes(point.read_bytes()[:200])
    assert gh.igdt(WIND, "wind", [0.1, 0.2], out=tmp_path)[0.1].total_cost == pytest.approx(3300)


def test_progress_goes_to_standard_error(capsys):
    gh.sweep(WIND, GRID, progress=True)
    out, err = capsys.readouterr()
    assert (out, "sweep" in err and "/6" in err) == ("", True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_keeps_the_best_schedule():
    script = """
import gridhubs as gh, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
from gridhubs.solve import watch
running = watch.Watch.running

def announce(clock):
    while clock.gap > 1:
        time.sleep(0.02)
    print("has a schedule", flush=True)

def watched(clock):
    threading.Thread(target=announce, args=(clock,), daemon=True).start()
    return running(clock)

watch.Watch.running = watched
result = gh.dispatch("rts24/case3", gap=0)
print(result.status, result.checks.passed, result.message)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as solve:
        solve.stdout.readline()
        time.sleep(0.05)
        solve.send_signal(signal.SIGINT)
        assert solve.stdout.read().startswith("feasible True stopped by Ctrl-C")
