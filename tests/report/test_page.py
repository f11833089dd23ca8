import shutil

import pytest

import gridhubs as gh
from gridhubs.report.gallery import gallery

SECTIONS = ["Summary", "Plots", "Checks", "Tables", "Inputs"]
COLUMNS = "body => [...body.rows[0].cells].map((_, at) => [...body.rows].map(row => row.cells[at].textContent))"


@pytest.fixture
def visit(open_page):
    """Opens a report, and checks what must hold for every one."""

    def opened(path):
        page = open_page(path)
        assert page.locator("section > h2").all_inner_texts() == SECTIONS
        assert all(page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)"))
        return page

    return opened


@pytest.fixture(scope="module")
def rts24(tmp_path_factory):
    result = gh.dispatch("rts24/case1", gap=1e-2)
    return result, gh.write_report(result, tmp_path_factory.mktemp("rts24") / "report.html")


def test_the_report_of_the_24_bus_day_is_under_5_mb(rts24):
    assert rts24[1].stat().st_size < 5e6


def test_it_opens_offline_with_all_its_parts(rts24, visit):
    result, path = rts24
    page = visit(path)
    assert f"{result.total_cost:,.2f}" in page.inner_text("#summary")
    assert "passed every check" in page.inner_text("#checks")
    assert page.locator("#plots img").count() == 6 + 3 * len(result.hubs)
    page.click("#table-lmp summary")
    assert page.locator("#table-lmp tbody tr").count() == 24
    assert "shared_carriers" in page.inner_text("#inputs")


def test_it_opens_on_the_map_and_puts_findings_and_plots_above_long_tables(rts24, visit):
    result, path = rts24
    page = visit(path)
    assert page.locator("#map").bounding_box()["y"] < 300
    assert f"to {result.lmp.max(axis=None):,.2f} per MWh" in page.inner_text("#summary")
    assert "LMP per MWh" in page.locator("#tables h3").all_inner_texts()
    for column in page.locator("#table-loading tbody").evaluate(COLUMNS):
        assert len({len(cell.partition(".")[2]) for cell in column}) == 1


def test_without_a_map_no_script_is_there_or_allowed(infeasible, tmp_path):
    assert "script" not in gh.write_report(infeasible, tmp_path / "report.html").read_text("utf-8").partition("<pre")[0]


def test_pipes_are_in_the_gallery(piped):
    assert {"The pipes of gas", "The pipes of heat"} <= {image.description for image in gallery(piped)[0]}


def test_names_stay_text(oddly_named, odd_names, visit, tmp_path):
    page = visit(gh.write_report(oddly_named, tmp_path / "report.html"))
    assert page.title() == page.inner_text("h1") == "<script>alert(1)</script>: optimal"
    assert page.locator("main script, [onerror]").count() == 0
    assert set(odd_names) <= set(page.locator("#table-devices td").all_text_contents())
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]


def test_an_unsolved_result_says_what_is_short(infeasible, tmp_path):
    text = gh.write_report(infeasible, tmp_path / "report.html").read_text("utf-8")
    assert "infeasible" in text and "Shortfalls" in text and "no schedule to plot" in text


def test_a_comparison_gives_the_checks_and_inputs_of_each_case(site_scenario, tmp_path):
    cases = {"cheap": site_scenario, "dear": site_scenario.set({"hubs.H.devices.gas.buy_price": 77.5})}
    gh.compare(cases).save(tmp_path)
    text = gh.write_report(gh.read_result(tmp_path), tmp_path / "report.html").read_text("utf-8")
    assert text.count("passed: devices") == 2 and "buy_price: 77.5" in text and "<img" in text
    shutil.rmtree(tmp_path / "points")
    text = gh.write_report(gh.read_result(tmp_path), tmp_path / "report.html").read_text("utf-8")
    assert "Not every point could be read" in text


def test_long_tables_are_cut_with_a_note(tmp_path):
    devices = {"grid": {"type": "market", "buy_price": 30}, "load": {"type": "demand", "mw": 1}}
    result = gh.dispatch(gh.Scenario(horizon={"periods": 1000}, devices=devices))
    text = gh.write_report(result, tmp_path / "report.html").read_text("utf-8")
    table = text.partition('id="table-lmp"')[2].partition("</details>")[0]
    assert "Only the first 200 of 1,000 rows" in table and table.count("<tr>") == 201


def test_only_a_report_is_replaced(infeasible, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("<p>mine</p>")
    with pytest.raises(gh.InputError, match="not written by gridhubs"):
        gh.write_report(infeasible, path)
    assert path.read_text() == "<p>mine</p>"
    with pytest.raises(gh.InputError, match="give a Result or a Study"):
        gh.write_report(infeasible.scenario, tmp_path / "other.html")


def test_the_command_reports_a_saved_sizing(sizing, command, tmp_path):
    sizing.save(tmp_path)
    code, _, errors = command("report", tmp_path, "--xlsx", tmp_path / "a.xlsx", "--csv", tmp_path / "csv")
    assert code == 0, errors
    assert 'alt="Sizes"' in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "a.xlsx").exists() and (tmp_path / "csv" / "investment.csv").exists()
