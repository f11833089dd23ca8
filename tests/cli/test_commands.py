"""The command: its output, its exit codes and its start-up."""

import subprocess
import sys

import pytest
from builders import DATA, TRIANGLE

approx = pytest.approx
WIND = DATA / "small/igdt_wind.yaml"


def test_json_has_the_contracts_keys(command):
    code, document, _ = command("run", DATA / "small/reserve_price.yaml", "--json")
    assert (code, document["status"], document["checks"]["passed"]) == (0, "optimal", True)
    assert (document["total_cost"], document["lower_bound"], sum(document["costs"].values())) == approx([5190] * 3)
    assert (document["lmp"], document["reserve_prices"]["up"]) == ({"system": [approx(50)]}, [approx(32)])
    assert (document["gap"], document["emissions_t"], document["curtailed_mwh"]) == (0, {}, 0)


def test_the_summary_shows_costs_lmps_and_congestion(command):
    code, text, _ = command("run", TRIANGLE, "--set", "horizon.step_hours=0.25")
    assert code == 0
    assert all(part in text for part in ("total cost: 675.00", "LMP per MWh", "Congested branches", "branch 1"))


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["run", "missing.yaml"], 2, "missing.yaml"),
        (["run", "hub/case9"], 2, "did you mean `hub/case"),
        (["run", WIND, "--set", "devices.load.mv=1"], 2, "--set: devices.load.mv: unknown key"),
        (["run", WIND, "--set", "nonsense"], 2, "KEY=VALUE"),
        (["igdt", WIND, "--uncertain", "wind", "--beta", "1:0:1"], 2, "write start:stop:step"),
        (["run", WIND, "--gap", "-1"], 2, "gap"),
        (["run", "planning/mansouri"], 2, "run `size`"),
        (["igdt", WIND, "--uncertain", "solar", "--beta", "0.1"], 2, "no device in the group"),
        (["igdt", DATA / "small/short_of_heat.yaml", "--uncertain", "heat_demand", "--beta", "0"], 3, "short of heat"),
        (["report", DATA], 2, "holds no saved result"),
        (["sweep", WIND, *["--vary", "devices.load.mw=1,2"] * 2], 2, "is given twice"),
        (["run", "hub/case3", "--set", "hubs.hub.devices.batery.min_mwh=0"], 2, "did you mean `battery`"),
    ],
)
def test_failures_have_their_exit_code_and_no_traceback(command, words, code, message):
    found, document, err = command(*words, "--json")
    assert (found, message in err, "Traceback" in err) == (code, True, False)
    assert document["status"] == {2: "bad_input", 3: "infeasible"}[code]


def test_a_bare_network_keeps_its_folder_when_its_section_is_set(command):
    assert command("run", TRIANGLE, "--set", "network.model=copper_plate", "--json")[1]["total_cost"] == approx(1500)


def test_studies(command, tmp_path):
    points = command("igdt", WIND, "--uncertain", "wind", "--beta", "0:0.2:0.1", "--out", tmp_path, "--json")[1][
        "points"
    ]
    assert [point["horizon"] for point in points] == approx([0, 0.15, 0.3], abs=1e-4)
    swept = command(
        "sweep", WIND, "--vary", "devices.grid.buy_price=10:20:10", "--vary", "devices.load.mw=50,60", "--zip", "--json"
    )[1]
    assert [point["total_cost"] for point in swept["points"]] == approx([100, 400])
    assert "3,601.66" in command("compare", "hub/case1", "hub/case2")[1]
    assert command("rolling", "hub/case1", "--json")[1]["total_cost"] == approx(9174.3567)
    outcomes = "uncertainty.outcomes={calm: {probability: 1, scale: {wind: 0}}}"
    assert command("out-of-sample", WIND, "--set", outcomes, "--json")[1]["mean_cost"] == approx(5000)
    assert "give --point" in command("out-of-sample", tmp_path)[2]
    saved = ("out-of-sample", tmp_path, "--point", "0.1", "--set")
    assert command(*saved, outcomes, "--json")[1]["mean_cost"] == approx(5000)
    assert "only the `uncertainty`" in command(*saved, "devices.load.mw=1")[2]
    assert "nothing to draw" in command(*saved, "uncertainty=null")[2]


@pytest.mark.parametrize(("name", "saves", "resumes"), [("rolling", 1, True), ("rolling", 0, False), ("run", 1, False)])
def test_an_interrupted_command_promises_to_resume_only_if_it_can(command, tmp_path, monkeypatch, name, saves, resumes):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("gridhubs.cli.commands.run_command", interrupt)
    code, _, err = command(name, WIND, *["--out", tmp_path] * saves)
    assert (code, "stopped by Ctrl-C" in err, "a rerun resumes" in err) == (130, True, resumes)


def test_check_reads_a_scenario_or_replays_a_result(command, tmp_path):
    assert "no faults found" in command("check", "six_bus/case3")[1]
    command("run", DATA / "published/case6ww_ac.yaml", "--out", tmp_path)
    code, document, _ = command("check", tmp_path, "--json")
    assert (code, document["agrees"], len(document["periods"])) == (0, True, 1)


@pytest.mark.parametrize("network", ["case33bw", "create_cigre_network_mv", TRIANGLE])
def test_a_starter_solves_as_written_and_replaces_nothing(command, tmp_path, network):
    path = tmp_path / "study" / "first.yaml"
    assert command("new", network, "--out", path)[0] == 0
    document = command("run", path, "--json")[1]
    assert (document["status"], document["warnings"]) == ("optimal", [])
    assert command("new", network, "--out", path)[0] == 2


def test_list_and_schema(command):
    assert "rts24/secure" in command("list")[1]
    assert "Storage" in command("schema", "--json")[1]["$defs"]


@pytest.mark.parametrize(("words", "absent"), [(["--help"], "numpy"), (["run", "hub/case1"], "pandapower")])
def test_heavy_imports_wait_until_they_are_needed(words, absent):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gridhubs", *words], capture_output=True, text=True, check=True
    )
    assert absent not in {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
