"""The page in a real browser."""

import os
import re
import shutil
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from report.folders import HOSTILE, details, report, results, signal
from runs import in_process
from studies import censored, hidden
from workflow.test_several_inputs import ARM, TRIAL, cohorts

from defpipe._notices.study import CovariateCoded
from defpipe._presentation.page import write_report
from defpipe._presentation.sections.screen import contents as section

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 700}


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("DEFPIPE_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH or in DEFPIPE_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


@contextmanager
def visiting(browser, path, address="", **options):
    """Opens a report, and afterwards fails on any console message, error, dialog or request."""
    trouble = []
    page = browser.new_page(offline=True, **options)
    for event in ("console", "pageerror"):
        page.on(event, trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
    page.on(
        "request",
        lambda request: request.url.startswith((path.as_uri(), "blob:", "data:")) or trouble.append(request),
    )
    page.goto(path.as_uri() + address)
    if options.get("java_script_enabled", True):
        page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert trouble == []


@contextmanager
def drawing_only(*kinds):
    every = section.drawings
    with mock.patch.object(
        section, "drawings", lambda *given: [each for each in every(*given) if each[0] in kinds]
    ):
        yield


def names(page):
    return page.locator(".searchable:visible td:first-child").all_text_contents()


def cut_off(page):
    return page.evaluate(
        "[...document.querySelectorAll('.scroll')].filter((box) => box.scrollWidth > box.clientWidth).length"
    )


def hover(plot, point=-1):
    """The label of a plot's point."""
    plot.evaluate("(plot) => plot.scrollIntoView({block: 'center'})")
    plot.locator(".point").nth(point).hover(force=True)
    return plot.locator(".hovertext").first.text_content()


def go_to(page, anchor):
    page.evaluate("(anchor) => { location.hash = anchor; }", anchor)
    expect(page.locator(f"#{anchor}")).to_be_visible()
    return page.locator(f"#{anchor}")


def downloaded(page, within):
    with page.expect_download() as started:
        within.get_by_role("button", name="Download").click()
    return started.value.suggested_filename, pd.read_csv(started.value.path(), encoding="utf-8-sig")


def test_a_table_searches_filters_sorts_and_pages(browser, tmp_path):
    rows = results(2_000)
    rows.loc[[10, 11], "ci_lower"] = -np.inf
    rows.loc[12, ["ci_lower", "estimate"]] = np.nan
    rows.loc[[0, 1, 1_234], "symbol"] = ["SKIT", "KITLG", "KIT"]
    with drawing_only():
        path = report(tmp_path, rows)

    with visiting(browser, path) as page:

        def search(words):
            page.get_by_label("Search the table").fill(words)
            return names(page)

        def click(name):
            page.locator(".searchable").get_by_role("button", name=name).click()
            return names(page)

        assert page.locator(".found td:first-child").all_text_contents() == ["g0", "g1", "g2"]
        assert search("kit") == ["g1234", "g1", "g0"]
        assert search("g19")[0] == "g19"
        assert sorted(search("G1999, g1500")) == ["g1500", "g1999"]
        assert (search("absent"), page.inner_text("output")) == ([], "No match")
        page.get_by_label("q at most").fill("0.05")
        assert search("") == ["g0", "g1", "g2"]
        page.get_by_label("q at most").fill("")

        assert click("Feature") == [f"g{j}" for j in range(15)]
        assert click("Next") == [f"g{j}" for j in range(15, 30)]
        assert page.inner_text("output") == "16–30 of 2,000"
        assert click("Previous")[0] == "g0"
        assert click("Change in response")[0] == "g1"
        assert click("Change in response")[:2] == ["g0", "g2"]
        assert sorted(click("Lower")[:3]) == ["g1", "g10", "g11"]

        search("kit")
        page.get_by_role("button", name="KIT", exact=True).click()
        expect(page.locator("dialog")).to_contain_text("Not a finding")
        expect(page.locator("dialog")).to_contain_text("There is no plot")

    with visiting(browser, path, java_script_enabled=False) as page:
        assert names(page)[:3] == ["g0", "g1", "g2"]
        assert "this page lacks its search" in page.inner_text("body")
        assert page.locator("input:visible").count() == 0


def test_hostile_names_stay_text_and_fit_a_phone(browser, tmp_path):
    response = "<b>../$\\frac$ 基因</b>"
    rows = results(HOSTILE, response, strong=len(HOSTILE), chromosome=HOSTILE, position=1)
    path = report(
        tmp_path,
        rows,
        tables=details(rows),
        settings={"covariates": HOSTILE},
        warnings=HOSTILE,
        notices=[CovariateCoded(name, name) for name in HOSTILE],
    )
    with visiting(browser, path, viewport=PHONE) as page:
        assert names(page) == HOSTILE
        assert response in page.inner_text("#answer")
        assert page.locator("b").count() == 0
        assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 4
        assert page.locator(".plot:has(.point)").count() == 3
        assert [file.is_file() for file in (tmp_path / "figures").iterdir()] == [True] * 7
        assert (cut_off(page), page.evaluate("document.documentElement.scrollWidth")) == (0, 360)
        assert downloaded(page, page)[0] == "b-frac-基因-b-features.csv"


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """A real run, with hostile names for a gene, a sample and a level. Its weakest response has no plots."""
    folder, (matrix, risk, _) = tmp_path_factory.mktemp("whole"), hidden(1, n=150)
    sheet = pd.concat([risk, *censored(risk)], axis=1).assign(arm=np.where(risk > 0, "<i>ill</i>", "control"))
    sheet["batch"] = np.where(np.arange(150) < 60, "one", "two")
    sheet["noise"] = np.random.default_rng(5).normal(size=150)
    matrix.iloc[7] += 9 * np.random.default_rng(0).normal(size=matrix.shape[1])
    matrix = matrix.rename(index={"s7": "<b>s7</b>"}, columns={"g10": "=<b>g</b>"})
    matrix.to_csv(folder / "m.csv", index_label="sample")
    sheet.drop(index="s7").reindex(matrix.index).to_csv(folder / "s.csv", index_label="sample")
    keys = {
        "matrix": folder / "m.csv",
        "samples": folder / "s.csv",
        "responses": ["arm", "y", "months", "noise"],
    }
    keys |= {"event": {"months": "died"}, "covariates": ["batch"], "title": "<u>Ours</u>", "network": True}
    output = in_process(keys, folder / "out")
    with drawing_only("volcano", "histogram"), mock.patch.object(section, "ILLUSTRATED", 3):
        write_report(output)
    return output


def test_a_reader_s_visit(browser, output):
    """One visit serves all these checks, since the run and loading the page are most of their cost."""
    with visiting(browser, output / "private/report.html", "#data", viewport=DESKTOP) as page:
        expect(page.locator("#data")).to_be_in_viewport()
        check_printing(page)
        check_moving_between_responses(page)
        check_a_feature_that_is_no_finding(page, output)
        check_each_kind_of_outcome(page)
        check_the_volcano(page)
        check_downloads(page, output)
        check_the_samples(page)
        check_the_network(page, output)
        check_a_phone(page)


def check_printing(page):
    """Nothing has been scrolled to or opened, and yet every signal is unfolded and every plot is drawn."""
    page.evaluate("""() => addEventListener("beforeprint", () => {
        const count = (selector) => document.querySelectorAll(selector).length;
        window.printed = {
            folded: count("[data-signal]:not([open])"),
            heatMaps: count(".heat image"),
            volcanoes: count(".volcano .plot:has(.point)"),
            features: count(".data .outcome:has(.point)"),
            samples: count("#samples .plot:has(.point)"),
        };
    })""")
    pdf = page.pdf()
    signals = page.locator("[data-signal]").count()
    expected = {"folded": 0, "heatMaps": signals, "volcanoes": 3, "features": 3, "samples": 2}
    assert page.evaluate("printed") == expected
    assert len(re.findall(rb"/Subtype /Image", pdf)) >= signals >= 2
    assert page.locator("details[open]").count() == 0
    assert page.evaluate("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 3


def check_moving_between_responses(page):
    go_to(page, "answer")
    assert page.inner_text("h1") == "<u>Ours</u>"
    assert "across all the responses" in page.inner_text("#answer .headline")
    page.locator("#responses .searchable").get_by_role("link", name="months").click()
    expect(page.locator("h2:visible")).to_have_text(["Response: months"])
    assert "signal" in page.inner_text("#response-3 .headline")
    page.get_by_label("Response", exact=True).select_option(label="noise (no finding)")
    expect(page.locator("h2:visible")).to_have_text(["Response: noise"])
    assert len(names(page)) == 15
    page.go_back()
    expect(page.locator("h2:visible")).to_have_text(["Response: months"])


def check_a_feature_that_is_no_finding(page, output):
    go_to(page, "response-2")
    rows = pd.read_parquet(output / "results.parquet").query("response == 'y'")
    dull = rows.loc[rows[["statistic", "marginal_statistic"]].abs().max(axis=1).idxmin()]
    dialog = page.locator("dialog")
    for close in (page.go_back, lambda: page.mouse.click(3, 3)):
        page.get_by_label("Find a feature", exact=True).fill(dull["feature"])
        page.keyboard.press("Enter")
        expect(dialog.locator("h3")).to_have_text(f"{dull['feature']} and y")
        said = dialog.inner_text()
        assert "Not a finding" in said and f"p = {dull['p_value']:#.2g}" in said
        assert "no clear link" in said and re.search(
            r"account for \d+% of its variance|No other feature", said
        )
        drawn = dialog.locator(".outcome").evaluate("(plot) => plot.data[0].x")
        given = pd.read_csv(output.parent / "m.csv")[dull["feature"]].drop(7)
        np.testing.assert_allclose(drawn, given, atol=np.ptp(given) / 250)
        close()
        expect(dialog).to_be_hidden()
        page.wait_for_function("() => !history.state")
        expect(page.locator("#response-2")).to_be_visible()


def check_each_kind_of_outcome(page):
    dialog = page.locator("dialog")
    for number, caption in enumerate(["wrong label", "A dot for each", "Hazard ratio alone"], 1):
        go_to(page, f"response-{number}").locator(".searchable").get_by_role(
            "button", name="=<b>g</b>"
        ).click()
        expect(dialog.locator(".outcome-caption")).to_contain_text(caption)
        assert dialog.locator("h3").inner_text().startswith("=<b>g</b> and ")
        assert "A finding." in dialog.inner_text()
        assert dialog.locator(".residuals .point").count() == 149
        dialog.get_by_role("button", name="Close").click()
        page.wait_for_function("() => !history.state")
    assert "higher with shorter survival" in dialog.locator(".outcome-caption").text_content()


def check_the_volcano(page):
    plot = go_to(page, "response-2").locator(".volcano .plot")
    assert {"=<b>g</b>", "g0", "g1", "g2"} <= set(plot.locator(".annotation-text").all_text_contents())
    assert {"finding", "other"} <= set(plot.locator(".legendtext").all_text_contents())
    name = hover(plot).partition("p = ")[0]
    plot.locator(".point").last.click(force=True)
    expect(page.locator("dialog h3")).to_have_text(f"{name} and y")
    page.keyboard.press("Escape")
    page.wait_for_function("() => !history.state")


def check_downloads(page, output):
    response = go_to(page, "response-2")
    expected = pd.read_parquet(output / "results.parquet").query("response == 'y'").set_index("feature")
    name, table = downloaded(page, response)
    assert (name, len(table), set(table["Response"])) == ("y-features.csv", len(expected), {"y"})
    np.testing.assert_allclose(
        table.set_index("Feature").loc[["'=<b>g</b>", "g5"], "z given the others"],
        expected.loc[["=<b>g</b>", "g5"], "statistic"],
        atol=0.006,
    )
    response.get_by_label("Search the table").fill("g55 g66")
    name, table = downloaded(page, response)
    assert (name, sorted(table["Feature"])) == ("y-features-filtered.csv", ["g55", "g66"])


def check_the_samples(page):
    assert "Unlike the others: <b>s7</b>" in page.text_content("#answer")
    assert "The tests use 149 of them" in go_to(page, "samples").inner_text()
    plot = page.locator("#components")
    assert plot.locator(".legendtext").all_text_contents() == ["<i>ill</i>", "control", "not known"]
    assert hover(plot) == "<b>s7</b>arm: not known"
    page.get_by_label("Colour by").select_option(label="y")
    assert plot.locator(".colorbar").count() == 1
    assert page.locator("b, i, u").count() == 0


def check_the_network(page, output):
    edges = pd.read_parquet(output / "network.parquet")
    feature, partner = edges.iloc[-1][["feature_a", "feature_b"]]
    network = go_to(page, "network")
    network.get_by_label("Find a feature in the network").fill(feature)
    page.keyboard.press("Enter")
    assert network.locator(".centre").inner_text() == feature
    degree = edges[["feature_a", "feature_b"]].eq(feature).sum().sum()
    assert network.locator("svg [role=button]").count() == degree
    network.locator("svg").get_by_role("button", name=partner, exact=True).locator("circle").click()
    assert network.locator(".centre").inner_text() == partner


def check_a_phone(page):
    page.set_viewport_size(PHONE)
    for anchor in ("answer", "samples", "network", "response-2"):
        go_to(page, anchor)
        assert (cut_off(page), page.evaluate("document.documentElement.scrollWidth")) == (0, 360)
    page.locator("#response-2 [data-signal] summary").first.click()
    expect(page.locator("#response-2 .heat image").first).to_be_visible()
    assert cut_off(page) == 0


def test_the_page_for_sharing_draws_averages_for_every_kind_of_response(browser, output):
    with visiting(browser, output / "report.html", viewport=DESKTOP) as page:
        assert "holds no participant's id or value" in page.inner_text("#answer")
        captions = []
        for anchor in page.evaluate("[...responses.values()].slice(0, 3).map((each) => each.anchor)"):
            box = go_to(page, anchor).locator(".data")
            assert re.fullmatch(r"\d+ (samples|at risk)", hover(box.locator(".outcome")))
            assert box.locator(".residuals .point").count() == 10
            captions.append(box.locator(".outcome-caption").inner_text())
        for words in ("mean of at least five", "Kaplan–Meier", "Each class's mean"):
            assert words in " ".join(captions)
        assert "What follows each variable" in go_to(page, "samples").inner_text()


def first_suggestion(page, words):
    page.get_by_label("Find a feature", exact=True).fill(words)
    return page.locator("#finder .suggestions > *").first.inner_text()


def test_finding_opening_and_saving_a_gene(browser, tmp_path):
    rows = results(300, "time", strong=2, marginal_effect=0.1)
    rows.loc[:5, "symbol"] = ["TP53_mut", "KITLG", "TP53BP1", "KIT", "ABL1", "ABL1"]
    rows.loc[17, ["marginal_statistic", "marginal_effect"]] = -0.4, -0.05
    rows.loc[20, ["estimate", "p_value"]] = rows.loc[0, "estimate"] - 0.004, rows.loc[0, "p_value"]
    rows = rows.assign(chromosome="V", position=116_000 + np.arange(300))
    tables = {
        "signals": signal(["g4", "g5"], [0.04, 0.96], "time"),
        "filtered": pd.DataFrame({"feature": ["ENSG1"], "symbol": ["SRY"]}),
    }
    with drawing_only("volcano"):
        path = report(tmp_path, rows, families=["cox"], tables=tables)
    with visiting(browser, path, viewport=DESKTOP) as page:
        assert "chromosome V, 116.0 kb" in page.inner_text("#answer")
        firsts = [first_suggestion(page, words).split()[:2] for words in ("TP53", "ABL1", "KIT")]
        assert firsts == [["TP53_mut", "(g0)"], ["ABL1", "(g5)"], ["KIT", "(g3)"]]
        assert first_suggestion(page, "sry") == "A filter removed sry before the tests."
        first_suggestion(page, "g29")
        for _ in range(9):
            page.keyboard.press("Tab")
        expect(page.locator("#finder .suggestions")).to_be_hidden()

        search = page.get_by_label("Search the table")
        search.fill("KIT, SRY, FOO")
        assert (
            page.inner_text(".lacking") == "A filter removed SRY before the tests. Nothing here is named FOO."
        )
        search.fill("")
        _, table = downloaded(page, page)
        saved = table.set_index("Feature").loc[["g5", "g4", "g0"], ["Signal", "Signal's adjusted p"]]
        np.testing.assert_array_equal(saved, [[1, 0.001], [1, 0.001], [np.nan, np.nan]])

        said = page.evaluate("hazardsOf(responses.get('time'), featureNamed('g17'))")
        assert said.startswith("Hazard ratio alone 0.951 per unit (95% interval 0.745 to 1.22). ")
        assert "survival" not in said
        assert page.locator('tbody [data-label="Hazard ratio alone"] small').count() == 15

        plot = page.locator(".volcano .plot")
        plot.evaluate("(plot) => plot.scrollIntoView({block: 'center'})")
        place = plot.evaluate("(plot) => plot.data.at(-1).customdata.indexOf('g0')")
        plot.locator(".trace").last.locator(".point").nth(place).click(force=True)
        expect(page.locator("dialog h3")).to_have_text("TP53_mut (g0) and time")
        page.keyboard.press("Escape")
        page.wait_for_function("() => !history.state")

        for address in ("", "#answer"):
            page.evaluate("(address) => { location.hash = address; }", address)
            button = page.locator(".searchable td .link").last
            button.scroll_into_view_if_needed()
            button.focus()
            scrolled = page.evaluate("scrollY")
            page.keyboard.press("Enter")
            page.get_by_role("button", name="Close").click()
            page.wait_for_function("() => !history.state")
            page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
            assert page.evaluate("scrollY") == scrolled > 0
            expect(button).to_be_focused()


def test_a_panel_of_many_responses(browser, tmp_path):
    rng = np.random.default_rng(0)
    matrix = pd.DataFrame(1.0 * (rng.random((120, 12)) < 0.4)).add_prefix("GENE").add_suffix("_mut")
    matrix = matrix.rename(index="s{}".format, columns={"GENE0_mut": "KRAS_mut"})
    sheet = pd.DataFrame(rng.normal(size=(120, 30)), matrix.index).add_prefix("Drug_").add_suffix("_IC50")
    sheet.iloc[:, 8:] += np.outer(matrix["GENE1_mut"], np.linspace(1, 4, 22))
    sheet["Drug_29_IC50"] += 1.5 * matrix["KRAS_mut"]
    sheet["TISSUE_FACTOR"] = [f"tissue_{k % 15}" for k in range(120)]
    matrix.to_csv(tmp_path / "m.csv", index_label="sample")
    sheet.to_csv(tmp_path / "s.csv", index_label="sample")
    keys = {"matrix": tmp_path / "m.csv", "samples": tmp_path / "s.csv", "responses": ["Drug_*"]}
    with drawing_only():
        keys |= {"covariates": ["TISSUE_FACTOR"], "intervals": False}
        output = in_process(keys, tmp_path / "out", with_report=True)
    signals = pd.read_csv(output / "signals.tsv", sep="\t").query("response == 'Drug_29_IC50'")
    assert signals[["signal", "lead"]].to_numpy().tolist() == [[1, "GENE1_mut"], [2, "KRAS_mut"]]

    with visiting(browser, output / "private/report.html", viewport={"width": 1366, "height": 768}) as page:
        strongest = page.locator(".in-brief").first
        expect(strongest).to_be_in_viewport()
        assert re.match(r"Drug_2\d_IC50\s+GENE1_mut: goes with higher", strongest.inner_text())
        assert cut_off(page) == 0
        page.locator("#responses").get_by_label("Search the table").fill("KRAS")
        assert "Drug_29_IC50" in names(page)

        menu = page.get_by_label("Response", exact=True)
        menu.focus()
        for place in (1, 2):
            page.keyboard.press("ArrowDown")
            page.wait_for_function(
                "(menu) => document.body.dataset.shown === menu.value", arg=menu.element_handle()
            )
            assert menu.evaluate("(menu) => menu.selectedIndex") == place
            expect(menu).to_be_focused()

        samples = go_to(page, "samples")
        *drugs, tissue = samples.locator("tbody th").all_inner_texts()
        assert (tissue, min(int(name.split("_")[1]) for name in drugs) > 8) == ("TISSUE_FACTOR", True)
        heights = samples.locator("tbody th").evaluate_all(
            "(cells) => cells.map((cell) => cell.offsetHeight)"
        )
        assert max(heights) == min(heights)
        page.get_by_label("Colour by").select_option(label="TISSUE_FACTOR")
        assert samples.locator(".legendtext").count() == 15
        assert len(re.findall(rb"/Type /Page\b", page.pdf())) <= 10


def test_a_replication_leads_the_page_and_the_gene_s_verdict(browser, tmp_path):
    for name, seed, size in (("first", 0, 1.5), ("second", 1, 0.3)):
        rng = np.random.default_rng(seed)
        matrix = pd.DataFrame(rng.normal(size=(70, 40))).add_prefix("g").rename(index=f"{name}{{}}".format)
        matrix.assign(y=size * matrix["g7"] + rng.normal(size=70)).to_csv(
            tmp_path / f"{name}.csv", index_label="sample"
        )
    keys = {"responses": ["y"], "intervals": False}
    first = in_process(keys | {"matrix": tmp_path / "first.csv", "title": "Our first cohort"}, tmp_path / "a")
    with drawing_only():
        keys |= {"matrix": tmp_path / "second.csv", "replication_of": first}
        output = in_process(keys, tmp_path / "b", with_report=True)
    assert pd.read_parquet(output / "results.parquet")["q_value"].min() > 0.05
    with visiting(browser, output / "report.html", viewport=DESKTOP) as page:
        expect(page.locator(".headline")).to_have_text([re.compile("1 of 1 earlier finding replicates")])
        assert "The earlier study is Our first cohort" in page.inner_text("#answer")
        assert page.inner_text(".chosen") == "g7"
        verdict = page.inner_text(".data .verdict")
        assert verdict.startswith("An earlier finding replicates.") and "Not a finding" not in verdict


def test_cohorts_get_a_forest_plot_and_a_modifier_a_line_for_each_arm(browser, tmp_path):
    keys = cohorts(tmp_path, pd.concat([TRIAL, ARM], axis=1), modifier="arm")
    with drawing_only():
        output = in_process(keys, tmp_path / "out", with_report=True)
    with visiting(browser, output / "private/report.html", viewport=PHONE) as page:
        assert page.inner_text("h1") == "early + late"
        assert "changes the effect of drug against placebo" in page.inner_text("#answer")
        finding = page.locator(".findings > li", has_text="g20 × arm")
        assert finding.locator(".cohorts circle").count() == 2
        finding.get_by_role("button", name="g20 × arm").click()
        expect(page.locator("dialog .outcome .legendtext")).to_have_text(["drug", "placebo"])
        assert "drug raises y more" in page.inner_text("dialog .verdict")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
