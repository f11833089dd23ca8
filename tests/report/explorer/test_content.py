import numpy as np
import pandas as pd
import pytest

import gridhubs as gh
from gridhubs.report.explorer import content, explore
from gridhubs.report.explorer.embedding import embed
from gridhubs.results.result import amended


def test_the_most_numbers_fit_in_15_mb_even_as_noise(grid):
    gathered = content.gather(grid, {})
    noise = np.random.default_rng(0).normal(0, 1000, (1, content.MOST_NUMBERS))
    gathered.numbers.add(noise, np.array([0]))
    assert len(embed(gathered).numbers) + len(explore(grid).html) < 14e6


def test_the_estimate_covers_what_is_kept(piped, monkeypatch):
    most = content.gather(piped, {}).numbers.count - 1
    monkeypatch.setattr(content, "MOST_NUMBERS", most)
    cut = content.gather(piped, {})
    assert cut.numbers.count <= most and "Only periods 0 to" in cut.description["notes"][0]


def test_a_long_study_is_cut_with_a_note(grid_scenario, monkeypatch):
    monkeypatch.setattr(content, "MOST_POINTS", 2)
    described = content.gather(gh.sweep(grid_scenario, {"hubs.H.bus": [1, 2, 3]}), {}).description
    assert [point["label"] for point in described["points"]] == ["1", "2"] and len(described["maps"]) == 1
    assert described["swept"] == "hubs.H.bus" and "Only the first 2 points" in described["notes"][0]


def test_the_map_keeps_the_coordinates_of_the_network(grid):
    places = grid.tables["buses"][["x", "y"]].to_numpy()
    places = places - places.min(axis=0)
    points = content.gather(grid, {}).description["maps"][0][0]["points"]
    np.testing.assert_allclose(points, places / places.max(), atol=1e-4)


def test_values_that_do_not_exist_do_no_harm(piped):
    blank = {name: piped.tables[name] * np.nan for name in ("emission_rates", "pipe_states", "pipe_flows")}
    assert explore(amended(piped, blank | {"pipe_links": pd.DataFrame(columns=piped.tables["pipe_links"].columns)}))


def test_a_saved_result_gives_the_same_page(piped, tmp_path):
    piped.save(tmp_path)
    assert explore(gh.read_result(tmp_path)).html == explore(piped).html


def test_the_time_can_be_narrowed(sizing):
    time = content.gather(sizing, {"day": "winter", "periods": range(6, 12)}).description["points"][0]["time"]
    assert (time["days"], time["first"], time["periods"]) == (["winter"], 6, 6)


def test_only_an_explorer_is_replaced(grid, tmp_path):
    explorer, path = explore(grid), tmp_path / "page.html"
    assert explorer.save(path) == explorer.save(path) == path
    path.write_text("<p>mine</p>")
    with pytest.raises(gh.InputError, match="not written by gridhubs"):
        explorer.save(path)


def test_what_cannot_be_explored_says_why(infeasible, grid):
    with pytest.raises(gh.InputError, match="nothing to explore, because the status is infeasible"):
        explore(infeasible)
    with pytest.raises(TypeError, match="takes no `period`"):
        explore(grid, period=1)
