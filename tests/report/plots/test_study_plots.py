import numpy as np
import pytest
from matplotlib.figure import Figure

import gridhubs as gh

PRICE, HEAT = "hubs.H.devices.gas.buy_price", "hubs.H.devices.warmth.mw"


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_igdt_marks_the_points_that_the_budget_did_not_stop(site_scenario):
    study = gh.igdt(site_scenario, "wind", [5, 0, 0.05])
    figure = Figure()
    assert study.plot(ax=figure.subplots()) is figure
    ax = figure.axes[0]
    np.testing.assert_allclose(ax.lines[0].get_xydata(), study.table["horizon"].sort_index().reset_index())
    assert "at the search limit" in legend(ax)
    assert ax.lines[-1].get_xydata().tolist() == [[5, 1]]
    with pytest.raises(gh.InputError, match="use `igdt`"):
        study.plot.front()


def test_an_unreachable_target_has_no_horizon(site_scenario):
    study = gh.igdt(site_scenario, "wind", [0.01, 0.99], strategy="opportunity")
    ax = study.plot().axes[0]
    assert np.isnan(ax.lines[0].get_ydata()[1]) and "unreachable" in legend(ax)
    with pytest.raises(gh.InputError, match="no point has a `horizon`"):
        gh.igdt(site_scenario, "wind", 0.99, strategy="opportunity").plot()


@pytest.mark.parametrize(("study", "column"), [(gh.interval, "deviation"), (gh.pareto, "emissions_t")])
def test_a_front_and_its_compromise(site_scenario, study, column):
    front = study(site_scenario, points=4)
    points, star = front.plot().axes[0].lines
    assert len(front) > 2
    np.testing.assert_allclose(points.get_xydata(), front.table[[column, "cost"]])
    np.testing.assert_allclose(star.get_xydata(), front.table.loc[[front.chosen], [column, "cost"]])


def test_hybrid_stars_the_rows_of_its_table(site_scenario):
    study = gh.hybrid(site_scenario, points=3)
    stars = [line.get_xydata()[0] for line in study.plot().axes[0].lines if line.get_marker() == "*"]
    np.testing.assert_allclose(stars, study.table[["deviation", "cost"]])


def test_out_of_sample_weighs_its_samples(site):
    study = gh.out_of_sample(site, budget=site.total_cost + 1)
    curve, budget = study.plot().axes[0].lines
    np.testing.assert_allclose(curve.get_ydata(), [0, 0.75, 1])
    np.testing.assert_allclose(curve.get_xdata()[1:], study.table["cost"][["windy", "calm"]])
    assert budget.get_xdata()[0] == site.total_cost + 1


def test_a_sweep_has_a_line_for_each_other_value_and_counts_its_gaps(site_scenario):
    study = gh.sweep(site_scenario, {HEAT: [3, 100], PRICE: [30, 10, 20]})
    ax = study.plot().axes[0]
    assert legend(ax) == ["3", "100"] and "3 of 6 points" in ax.get_title()
    np.testing.assert_allclose(ax.lines[0].get_xydata(), study.table[[PRICE, "total_cost"]][:3].sort_values(PRICE))
    assert study.plot("mean_lmp", x=HEAT).axes[0].get_xlabel() == HEAT
    with pytest.raises(gh.InputError, match="did you mean `total_cost`"):
        study.plot("totalcost")


def test_a_sweep_of_unrelated_changes_goes_by_point(site_scenario):
    study = gh.sweep(site_scenario, [{HEAT: 3}, {PRICE: 10}])
    assert [bar.get_width() for bar in study.plot().axes[0].patches] == study.table["total_cost"].tolist()


def test_cases_stack_to_their_totals(site_scenario):
    cases = {"_a": site_scenario, "b": site_scenario.set({PRICE: 40}), "c": site_scenario.set({HEAT: 100})}
    study = gh.compare(cases)
    ax = study.plot().axes[0]
    widths = np.sum([[bar.get_width() for bar in bars] for bars in ax.containers], axis=0)
    np.testing.assert_allclose(widths, study.table["total_cost"].fillna(0))
    assert [label.get_text() for label in ax.get_yticklabels()] == list(cases)
    assert ax.texts[-1].get_text() == "infeasible"
