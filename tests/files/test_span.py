"""Which rows a horizon takes: a start, local time, and another step."""

import pandas as pd
import pytest
from builders import demand, market, solve

import gridhubs as gh

AUTUMN = ["26.10.2030 23:00", *(f"27.10.2030 {hour:02}:00" for hour in (0, 1, 2, 2, 3, 4))]
SPRING = ["2030-03-31 00:00", "2030-03-31 01:00", "2030-03-31 03:00", "2030-03-31 04:00"]
BERLIN = {"time_zone": "Europe/Berlin"}
JUNE = [f"2030-06-01 {hour:02}:00" for hour in range(12)]
HOLD = {"resample": "hold"}


@pytest.fixture
def served(tmp_path):
    """The demand and the labels of a table whose rows hold 1, 2, 3, ..."""

    def read(times, horizon, heading="time", **options):
        path = tmp_path / "rows.csv"
        path.write_text(f"{heading},load\n" + "".join(f"{time},{row}\n" for row, time in enumerate(times, 1)))
        devices = {"load": demand("load"), "grid": market(1)}
        result = solve({"horizon": horizon, "profiles": {"file": path, **options}, "devices": devices})
        return result.schedule["load", "served"].tolist()

    return read


@pytest.mark.parametrize(
    ("times", "horizon", "options", "values"),
    [
        (AUTUMN, {"start": "2030-10-27 01:00", "periods": 4} | BERLIN, {}, [3, 4, 5, 6]),
        (AUTUMN, {"start": "2030-10-27 02:00+01:00", "periods": 2} | BERLIN, {}, [5, 6]),
        (AUTUMN, {"periods": 7} | BERLIN, {}, [1, 2, 3, 4, 5, 6, 7]),
        (AUTUMN, {"start": "2030-10-27", "periods": 2}, {}, [2, 3]),
        (AUTUMN, {"start": 1, "periods": 3, "step_hours": 2} | BERLIN, {"resample": "mean"}, [2.5, 4.5, 6.5]),
        (
            SPRING,
            {"start": "2030-03-31 01:00", "periods": 3, "step_hours": 0.5} | BERLIN,
            {"resample": "hold"},
            [2, 2, 3],
        ),
        (
            [f"2030-06-01T{hour:02}:00Z" for hour in range(6)],
            {"start": "2030-06-01 04:00", "periods": 2} | BERLIN,
            {},
            [3, 4],
        ),
        (
            ["01/02/2030 23:00", "02/02/2030 00:00", "02/02/2030 01:00"],
            {"start": "2030-02-02", "periods": 2},
            {},
            [2, 3],
        ),
        (
            [f"2030-01-0{day},{hour}" for day in (1, 2) for hour in range(1, 25)],
            {"start": "2030-01-02", "periods": 2},
            {"heading": "date,hour"},
            [25, 26],
        ),
        ([f"{time}Z" for time in JUNE], {"start": "2030-06-01 04:00+02:00", "periods": 2}, {}, [3, 4]),
        ([f"{time}+02:00" for time in JUNE], {"start": "2030-06-01 04:00Z", "periods": 2}, {}, [7, 8]),
        ([f"{time}+02:00" for time in JUNE], {"start": "2030-06-01 04:00", "periods": 2}, {}, [5, 6]),
        (JUNE, {"start": "2030-06-01 04:00+02:00", "periods": 2}, {}, [5, 6]),
        (JUNE, {"start": "2030-06-01 04:00+02:00", "periods": 2}, {"heading": "time_utc"}, [3, 4]),
        (JUNE, {"start": "2030-06-01 04:00", "periods": 2} | BERLIN, {"heading": "Time (UTC+1)"}, [4, 5]),
        ([f"{time} EST" for time in JUNE], {"start": "2030-06-01 09:00", "periods": 2} | BERLIN, {}, [3, 4]),
        ([f"{time} CET" for time in JUNE], {"start": "2030-06-01 09:00", "periods": 2} | BERLIN, {}, [10, 11]),
        (
            [f"2030-10-{day},{hour + 1}" for day, hours in ((26, 24), (27, 25), (28, 24)) for hour in range(hours)],
            {"start": "2030-10-27 23:00", "periods": 2} | BERLIN,
            {"heading": "date,hour"},
            [49, 50],
        ),
        (
            [f"2030-03-31,{quarter + 1}" for quarter in range(92)],
            {"start": "2030-03-31 03:00", "periods": 2, "step_hours": 0.25} | BERLIN,
            {"heading": "date,period"},
            [9, 10],
        ),
        (["2030-06-01", "2030-06-02"], {"start": "2030-06-01 22:00", "periods": 3}, HOLD, [1, 1, 2]),
        (
            [f"2030-10-{day}" for day in (26, 27, 28, 29)],
            {"start": "2030-10-26 23:00", "periods": 27} | BERLIN,
            HOLD,
            [1, *[2] * 25, 3],
        ),
        (["2030-03-30", "2030-03-31", "2030-04-01"], {"periods": 71} | BERLIN, HOLD, [1] * 24 + [2] * 23 + [3] * 24),
        (range(6), {"start": "4", "periods": 2}, {}, [5, 6]),
        (range(2), {"start": 400, "periods": 2}, {}, [1, 2]),
        ([0, 0.5, 1, 1.5], {"periods": 2}, {"resample": "mean", "heading": "hour"}, [1.5, 3.5]),
    ],
)
def test_the_rows_that_are_taken(served, times, horizon, options, values):
    assert served(times, horizon, **options) == pytest.approx(values)


@pytest.mark.parametrize(
    ("times", "horizon", "options", "message"),
    [
        (AUTUMN, {"periods": 7}, {}, "line 6: time: .* give `horizon.time_zone`"),
        (AUTUMN, {"periods": 2}, {}, "give `horizon.start`"),
        (AUTUMN, {"start": "2031-01-01", "periods": 2}, {}, "no row is at `2031-01-01`"),
        (AUTUMN, {"start": 6, "periods": 2}, {}, "1 rows from `horizon.start` on"),
        (AUTUMN[:3], {"start": 0, "periods": 2, "step_hours": 2}, {}, "resample: mean"),
        (AUTUMN, {"start": 0, "periods": 2, "step_hours": 1.5}, {"resample": "mean"}, "a whole number of rows"),
        (SPRING, {"periods": 4, "time_zone": "UTC"}, {}, "comes 2 h after"),
        ([f"2030-03-31 0{hour}:00" for hour in range(4)], {"periods": 4} | BERLIN, {}, "The clocks change here"),
        (
            ["2030-10-26", "2030-10-27", "2030-10-29", "2030-10-30", "2030-10-31"],
            {"start": 0, "periods": 72} | BERLIN,
            HOLD,
            "comes 49 h after",
        ),
        (JUNE, {"start": "2030-06-01 04:30", "periods": 2}, {}, "the time of a row, from"),
        (SPRING, {"periods": 4, "time_zone": "../Berlin"}, {}, "is not a time zone"),
        (SPRING, {"periods": 2, "start": "tomorrow"}, {}, "a row number from 0, or a time stamp"),
        (range(6), {"start": "2030-01-01", "periods": 2}, {}, "no column has dates"),
    ],
)
def test_what_does_not_fit_is_refused(served, times, horizon, options, message):
    with pytest.raises(gh.InputError, match=message):
        served(times, horizon, **options)


@pytest.mark.parametrize(
    ("times", "is_apart"),
    [
        (["2030-02-03 00:00", "2030-02-03 01:00"], True),
        (["2030-02-01 01:00", "2030-02-01 02:00"], True),
        (["01/02/2030 00:00", "01/02/2030 01:00"], False),
        (["02/01/2030 00:00", "02/01/2030 01:00"], False),
        ([1, 2], False),
    ],
)
@pytest.mark.parametrize("as_series", [False, True])
def test_inputs_that_begin_at_different_times_get_a_warning(times, is_apart, as_series):
    load = pd.DataFrame({"load": [1, 2]}, pd.date_range("2030-02-01", periods=2, freq="h", name="time"))
    prices = pd.DataFrame({"price": [3, 4]}, pd.Index(times, name="time"))
    devices = {"load": gh.devices.Demand(mw="load"), "grid": market(prices["price"] if as_series else "price")}
    scenario = gh.Scenario(horizon={"periods": 2}, profiles=load if as_series else [load, prices], devices=devices)
    assert ["begins at 2030-02-01 00:00, but" in text for text in scenario.warnings] == [True] * is_apart


@pytest.mark.parametrize(("start", "cost", "is_apart"), [("04:00", 4 * 4, True), ("04:00+02:00", 2 * 4, False)])
def test_files_with_different_offsets_are_paired_by_a_start_that_has_one(start, cost, is_apart):
    files = [
        pd.DataFrame({name: range(12)}, pd.Index([time + offset for time in JUNE], name="time"))
        for name, offset in (("load", "Z"), ("price", "+02:00"))
    ]
    devices = {"load": gh.devices.Demand(mw="load"), "grid": market("price")}
    scenario = gh.Scenario(horizon={"start": f"2030-06-01 {start}"}, profiles=files, devices=devices)
    assert solve(scenario).total_cost == pytest.approx(cost)
    assert ["04:00 UTC+0, but" in text and "its offset" in text for text in scenario.warnings] == [True] * is_apart


def test_a_period_may_be_named_by_its_time(tmp_path, command):
    times = ["2030-10-27 01:00:00", "2030-10-27 02:00:00", "2030-10-27 02:00:00", "2030-10-27 03:00:00"]
    prices = pd.DataFrame({"price": [1, 2, 3, 4]}, pd.Index(times, name="time"))
    devices = {"load": gh.devices.Demand(mw=1), "grid": market("price")}
    scenario = gh.Scenario(horizon={"periods": 4, "time_zone": "Europe/Berlin"}, profiles=prices, devices=devices)
    (result := solve(scenario)).save(tmp_path / "out")
    assert result.explain(period="2030-10-27 03:00").price == pytest.approx(4)
    assert "period 0 is 1 per" in command("explain", tmp_path / "out", "--period", "2030-10-27T01:00")[1]
    for time, message in (("2030-10-27 02:00", "periods 1, 2 are all at"), ("noon", "no period is at `noon`")):
        with pytest.raises(gh.InputError, match=message):
            result.explain(period=time)
    with pytest.raises(gh.InputError, match="the periods have no times"):
        solve(gh.Scenario(devices=devices | {"grid": market(1)})).explain(period="2030-10-27 03:00")


def test_a_series_is_held_to_the_step_as_a_data_frame_is():
    def load(step):
        series = pd.Series([1.0, 2.0, 3.0], pd.date_range("2030-01-01", periods=3, freq=step))
        return gh.load(
            {"horizon": {"periods": 3}, "devices": {"load": gh.devices.Demand(mw=series), "grid": market(1)}}
        )

    assert solve(load("h")).total_cost == pytest.approx(6)
    with pytest.raises(gh.InputError, match=r"devices\.load\.mw: in its index, .* comes 0.25 h after"):
        load("15min")


@pytest.mark.parametrize("units", ["-,-,$,s", "h,MW,Euro per MWh,knots", "-,apples,pears,plums"])
def test_an_unusual_unit_does_not_make_its_row_the_header(tmp_path, units):
    (path := tmp_path / "p.csv").write_text(f"hour,load_mw,price,wind\n{units}\n1,2,10,3\n2,3,20,4\n")
    scenario = {"horizon": {"periods": 2}, "profiles": path, "devices": {"l": demand("load_mw"), "g": market("price")}}
    assert solve(scenario).total_cost == pytest.approx(80)


def test_quoted_numbers_are_numbers(tmp_path):
    (path := tmp_path / "s.yaml").write_text(
        "horizon: {periods: '2', step_hours: '0.5'}\n"
        "devices:\n  load: {type: demand, mw: ['1', \"3\"]}\n"
        "  unit: {type: thermal, max_mw: '1e1', min_up_h: '1', cost: {linear: '10'}}\n"
    )
    assert solve(path).total_cost == pytest.approx(20)
