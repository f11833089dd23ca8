"""Drives the explorer as a reader does. `open_page` fails a test whose page asks for anything or logs anything."""

import numpy as np
import pytest

import gridhubs as gh
from gridhubs.report.explorer import explore

PIXEL = "subject => gridhubsExplorer.map.pixelOf(gridhubsExplorer.map.placeOf(subject))"
PAINTED = """async ([x, y]) => {
  for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  const canvas = Bokeh.index.get_one(gridhubsExplorer.map.plot).canvas_view.primary.canvas;
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(canvas, -Math.round(x), -Math.round(y));
  const shade = copy.getImageData(0, 0, 1, 1).data;
  return "#" + [...shade.slice(0, 3)].map(part => part.toString(16).padStart(2, "0")).join("");
}"""
LOWEST, HIGHEST = "#440154", "#fde725"  # of viridis
BINDS = "#C1272D"


@pytest.fixture
def show(open_page, tmp_path):
    return lambda answer, **device: open_page(explore(answer).save(tmp_path / "explorer.html"), **device)


def pixel(page, kind, index, network=0):
    x, y = page.evaluate(PIXEL, {"kind": kind, "index": index, "network": network})
    return {"x": x, "y": y}


def hover(page, *subject):
    """The tooltip's title, and its lines."""
    page.hover("#map", position=pixel(page, *subject))
    cells = page.locator("#tooltip span").all_text_contents()
    return page.text_content("#tooltip strong"), dict(zip(cells[::2], cells[1::2], strict=True))


def marks(page, name):
    return page.evaluate("name => gridhubsExplorer.map.sources[name].data", name)


def shade(page, bus):
    """As it is on the canvas, beside the bus's name."""
    place = pixel(page, "node", bus)
    return page.evaluate(PAINTED, [place["x"] - 8, place["y"]])


def test_time_colours_hover_and_click(grid, show):
    page, prices = show(grid), grid.lmp
    assert page.inner_text("#time-text") == "period 2" and page.is_hidden("#point")
    dearest, cheapest = int(prices.loc[2].argmax()), int(prices.loc[2].argmin())
    assert shade(page, dearest) == HIGHEST
    assert hover(page, "node", cheapest)[1]["LMP (per MWh)"] == f"{prices.iat[2, cheapest]:.2f}"

    full = grid.congestion.query("period == 2 and shadow_price > 0").iloc[0]
    flow, ends = grid.flows.at[2, full.branch], (full.from_bus, full.to_bus)
    start, end = ends if flow > 0 else ends[::-1]
    facts = hover(page, "edge", grid.flows.columns.get_loc(full.branch))[1]
    assert facts[f"Flow {start} → {end} (MW)"] == f"{abs(flow):.1f}" and facts["Loading (%)"] == "100.0"
    assert facts["Binds, at a shadow price of"] == f"{full.shadow_price:.2f}"
    arrows, places = marks(page, "arrows"), grid.tables["buses"][["x", "y"]]
    angle, way = arrows["angle"][arrows["fill_color"].index(BINDS)], places.loc[end] - places.loc[start]
    np.testing.assert_allclose([-np.sin(angle), np.cos(angle)], way / np.linalg.norm(way), atol=1e-3)

    page.fill("#time", "0")
    assert page.inner_text("#time-text") == "period 0" and shade(page, dearest) == LOWEST
    page.fill("#time", "2")
    page.select_option("#colour-0", "energy")
    assert shade(page, dearest) == shade(page, cheapest) and "Energy component" in page.inner_text("#colour-bars")
    page.select_option("#colour-0", "lmp")
    page.check("#rescale")
    assert shade(page, cheapest) == LOWEST

    page.click("#map", position=pixel(page, "node", 1))
    assert page.inner_text("#subject option:checked") == "Bus 1"
    day = page.evaluate("gridhubsExplorer.charts.charts[0].lines.data.ys[0]")
    np.testing.assert_allclose(day[::2], prices[1], atol=1e-4)
    page.click("#map", position=pixel(page, "hub", 0))
    titles = [title.split()[0] for title in page.locator("#charts h3:visible").all_inner_texts()]
    assert {"electricity", "heat", "gas", "Stored", "Prices"} == set(titles)
    level = page.evaluate("at => gridhubsExplorer.charts.charts[at].lines.data.ys[0]", titles.index("Stored"))
    np.testing.assert_allclose(level[1::2], grid.storage["H.tank"], atol=1e-4)
    assert level[2::2] == level[1:-1:2]
    track, cursor = (page.locator(part).first.bounding_box() for part in (".track", ".track i"))
    assert track["width"] > 200 and cursor["x"] == pytest.approx(track["x"] + track["width"] / 2, abs=1)


def test_it_plays_inside_a_notebook(grid, open_page, tmp_path):
    path = tmp_path / "notebook.html"
    path.write_text(f'<link rel="icon" href="data:,"><meta charset="utf-8">{explore(grid)._repr_html_()}', "utf-8")
    page = open_page(path)
    frame = page.frames[1]
    assert page.evaluate("typeof Bokeh") == "undefined"
    assert frame.evaluate("document.documentElement.scrollHeight <= innerHeight")
    assert hover(frame, "node", 3)[0] == "Bus 3"
    frame.click("#play")
    frame.wait_for_selector("#time-text:text('period 0')")  # past the end, and round again
    frame.click("#play:text('Pause')")
    stopped = frame.input_value("#time")
    page.wait_for_timeout(700)
    assert frame.input_value("#time") == stopped


def test_a_second_slider_runs_over_beta(grid_scenario, show):
    sweep = gh.igdt(grid_scenario, uncertain="wind", beta=[0, 0.05])
    page = show(sweep)
    assert page.inner_text("#swept") == "beta"
    page.select_option("#subject", label="Bus 1")
    page.fill("#time", "1")
    for place, beta in enumerate(sweep):
        page.fill("#point", str(place))
        assert page.inner_text("#point-text") == f"{beta:.2f}" and page.input_value("#time") == "1"
        wind = page.locator("#charts .key span:has-text('wind') b").inner_text()
        assert float(wind) == pytest.approx(sweep[beta].dispatch.at[1, "wind"], abs=0.06)


def test_names_stay_text(oddly_named, odd_names, show):
    page = show(oddly_named)
    assert page.title() == page.inner_text("h1") == odd_names[0]
    assert [hover(page, "hub", at)[0] for at in range(len(odd_names))] == [f"Hub {name}" for name in odd_names]
    page.click("#map", position=pixel(page, "hub", 0))
    assert all(name in page.inner_text("#charts") for name in odd_names)
    assert page.locator("main script, main img").count() == 0


def test_pipes_emission_rates_and_open_branches(piped, show):
    page = show(piped)
    page.fill("#time", "1")
    assert hover(page, "edge", 0)[1] == {"Open": ""} and len(marks(page, "open")["x0"]) == 1
    page.select_option("#colour-0", "marginal_co2")
    page.select_option("#colour-1", "pressure_bar")
    assert "Marginal co2 rate" in page.inner_text("#colour-bars") and "Pressure" in page.inner_text("#colour-bars")
    rate = piped.tables["emission_rates"].at[1, ("co2", "marginal", 2)]
    assert hover(page, "node", 2)[1]["Marginal co2 rate (t/MWh)"] == f"{rate:.4f}"
    assert "nox" not in page.inner_text("#tooltip") + page.inner_text("#charts")
    page.select_option("#colour-0", "marginal_nox")
    assert hover(page, "node", 2)[1]["Marginal nox rate (kg/MWh)"] == f"{rate:.4f}"
    assert "Average nox rate" in page.inner_text("#charts")
    assert hover(page, "edge", 2, 1)[1] == {"Flow a → <b>c</b> (MW)": "6.00"}
    title, facts = hover(page, "node", 3, 1)
    assert title == "gas: node <b>c</b>" and facts["Pressure (bar)"] == "34.00"
    assert len(marks(page, "links")["x0"]) == 2


def test_pipes_without_a_grid_on_a_phone(piped_site, show):
    page = show(piped_site, width=390, has_touch=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 390 and page.is_hidden("#colour-0")
    page.tap("#map", position=pixel(page, "node", 1, 2))
    assert page.inner_text("#tooltip strong") == page.inner_text("#subject option:checked") == "heat: node homes"
    assert "Supply temperature" in page.inner_text("#charts")


def test_without_a_map_it_shows_the_hub_in_each_outcome(site_scenario, show):
    result = gh.stochastic(site_scenario, values=False)
    page = show(result)
    assert page.is_hidden("#map")
    page.fill("#time", "1")
    for outcome in ("calm", "windy"):
        page.select_option("#outcome", outcome)
        wind = page.locator("#charts .key span:has-text('wind') b").inner_text()
        assert float(wind) == pytest.approx(result.dispatch["H.wind"][outcome, 1], abs=0.06)
