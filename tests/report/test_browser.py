"""The page in a real browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from report.folders import HOSTILE, details, report, results
from runs import in_process
from studies import censored, hidden

from defpipe._report.page import write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("DEFPIPE_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH or in DEFPIPE_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a report. Afterwards the test fails on any console message, error, dialog or request."""
    trouble, pages = [], []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        pages.append(page)
        for event in ("console", "pageerror"):
            page.on(event, trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on(
            "request",
            lambda request: (
                request.url.startswith((path.as_uri(), "blob:", "data:")) or trouble.append(request)
            ),
        )
        page.goto(path.as_uri())
        if options.get("java_script_enabled", True):
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert trouble == []


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    rows = results(2_000)
    rows.loc[[10, 11], "ci_lower"] = -np.inf
    rows.loc[12, ["ci_lower", "estimate"]] = np.nan
    rows.loc[1_234, "symbol"] = "TP53"
    return report(tmp_path_factory.mktemp("plain"), rows)


def names(page):
    return page.locator(".searchable td:first-child").all_text_contents()


def test_search_covers_every_row(visit, plain):
    page = visit(plain)
    assert page.locator(".found td:first-child").all_text_contents() == ["g0", "g1", "g2"]
    page.get_by_role("searchbox").fill("tp53")
    assert names(page) == ["g1234"]
    page.get_by_role("searchbox").fill("G1999, g1500")
    assert sorted(names(page)) == ["g1500", "g1999"]
    page.get_by_role("searchbox").fill("absent")
    assert (names(page), page.inner_text("output")) == ([], "No match")


def test_sorting_and_paging(visit, plain):
    page = visit(plain)

    def click(name):
        page.get_by_role("button", name=name).click()
        return names(page)

    assert click("Feature") == [f"g{j}" for j in range(15)]
    assert click("Next") == [f"g{j}" for j in range(15, 30)]
    assert page.inner_text("output") == "16–30 of 2,000"
    assert click("Previous")[0] == "g0"
    assert click("Estimate")[0] == "g1"
    assert click("Estimate")[:2] == ["g0", "g2"]
    assert sorted(click("Lower")[:3]) == ["g1", "g10", "g11"]
    assert click("p-value")[:3] == ["g0", "g1", "g2"]


def test_the_top_rows_show_without_scripts(visit, plain):
    page = visit(plain, java_script_enabled=False)
    assert names(page)[:3] == ["g0", "g1", "g2"]
    assert not page.locator("input").is_visible()


def test_hostile_names_stay_text_and_fit_a_phone(visit, tmp_path):
    response = "<b>../$\\frac$ 基因</b>"
    rows = results(HOSTILE, response, strong=len(HOSTILE), chromosome=HOSTILE, position=1)
    path = report(
        tmp_path,
        rows,
        tables=details(rows),
        settings={"covariates": HOSTILE},
        warnings=HOSTILE,
        reading=[(name, name) for name in HOSTILE],
    )
    page = visit(path, viewport={"width": 360, "height": 700})
    assert names(page) == HOSTILE
    assert page.inner_text("#response-1 h2") == f"Response: {response}"
    assert page.locator("b").count() == 0
    drawn = page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)")
    assert drawn == [True] * 7 == [file.is_file() for file in (tmp_path / "figures").iterdir()]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert cut_off(page) == 0


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A real run, with hostile names for a gene, a sample and a level."""
    folder, (matrix, risk, _) = tmp_path_factory.mktemp("whole"), hidden(1, n=150)
    sheet = pd.concat([risk, *censored(risk)], axis=1).assign(arm=np.where(risk > 0, "<i>ill</i>", "control"))
    sheet["batch"] = np.where(np.arange(150) < 60, "one", "two")
    matrix.iloc[7] += 9 * np.random.default_rng(0).normal(size=matrix.shape[1])
    matrix, sheet = (
        own.rename(index={"s7": "<b>s7</b>"}) for own in (matrix.rename(columns={"g10": "=<b>g</b>"}), sheet)
    )
    matrix.to_csv(folder / "m.csv", index_label="sample")
    sheet.drop(index="<b>s7</b>").reindex(sheet.index).to_csv(folder / "s.csv", index_label="sample")
    keys = {"matrix": folder / "m.csv", "samples": folder / "s.csv", "responses": ["arm", "y", "months"]}
    output = in_process(
        keys | {"event": {"months": "died"}, "covariates": ["batch"], "title": "<u>Ours</u>"}, folder / "out"
    )
    write_report(output)
    return output / "report.html"


def cut_off(page):
    return page.evaluate(
        "[...document.querySelectorAll('.scroll')].filter((own) => own.scrollWidth > own.clientWidth).length"
    )


def hover(page, plot, point=-1):
    """The label of a plot's point."""
    plot.scroll_into_view_if_needed()
    plot.locator(".point").nth(point).hover(force=True)
    return plot.locator(".hovertext").first.text_content()


def test_the_samples_name_themselves_and_take_any_variable_s_colour(visit, whole):
    page = visit(whole)
    plot = page.locator("#components")
    assert page.inner_text("h1") == "<u>Ours</u>"
    assert "Unlike the others: <b>s7</b>" in page.inner_text("#answer")
    assert "holds values of individual samples" in page.inner_text("#answer")
    assert plot.locator(".legendtext").all_text_contents() == ["<i>ill</i>", "control", "not known"]
    assert hover(page, plot) == "<b>s7</b>arm: not known"
    page.get_by_label("Colour by").select_option(label="batch")
    assert plot.locator(".legendtext").all_text_contents() == ["one", "two", "not known"]
    page.get_by_label("Colour by").select_option(label="y")
    assert plot.locator(".colorbar").count() == 1
    assert page.locator("b, i, u").count() == 0


@pytest.mark.parametrize(
    ("section", "caption"), [(1, "wrong label"), (2, "A dot for each"), (3, "Kaplan–Meier")]
)
def test_a_click_on_a_feature_shows_its_data(visit, whole, section, caption):
    page = visit(whole)
    page.locator(f"#response-{section} .searchable").get_by_role("button", name="=<b>g</b>").click()
    dialog = page.locator("dialog")
    assert dialog.locator("h3").inner_text().startswith("=<b>g</b> and ")
    assert caption in dialog.inner_text()
    assert dialog.locator(".residuals .point").count() == 149
    assert hover(page, dialog.locator(".residuals")).startswith("s")
    dialog.get_by_role("button", name="Close").click()
    assert not dialog.is_visible()


def test_a_dot_of_the_volcano_names_itself_and_opens(visit, whole):
    page = visit(whole)
    plot = page.locator("#response-1 .volcano .plot")
    assert hover(page, plot).startswith("=<b>g</b>p = ")
    plot.locator(".point").last.click(force=True)
    assert page.inner_text("dialog h3") == "=<b>g</b> and arm"


def test_the_table_downloads_with_no_formula(visit, whole):
    page = visit(whole)
    with page.expect_download() as started:
        page.locator("#response-2").get_by_role("button", name="Download").click()
    table = pd.read_csv(started.value.path(), encoding="utf-8-sig").set_index("Feature")
    expected = (
        pd.read_parquet(whole.with_name("results.parquet")).query("response == 'y'").set_index("feature")
    )
    np.testing.assert_allclose(
        table.loc[["'=<b>g</b>", "g5"], "Statistic"],
        expected.loc[["=<b>g</b>", "g5"], "statistic"],
        atol=0.006,
    )
    assert len(table) == len(expected)


def test_signals_have_heat_maps_and_no_table_is_cut_off_on_a_phone(visit, whole):
    page = visit(whole, viewport={"width": 360, "height": 700})
    (heat := page.locator(".heat").first).scroll_into_view_if_needed()
    heat.locator("image").wait_for()
    assert (cut_off(page), page.evaluate("document.documentElement.scrollWidth")) == (0, 360)
