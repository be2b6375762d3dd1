"""The sample-level tables behind the report."""

from ast import literal_eval

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import font_manager
from report.folders import results
from runs import in_process
from sklearn.decomposition import PCA
from studies import censored, hidden, untidy

from defpipe import plots
from defpipe._analyses.screen.table import check_inflation
from defpipe._presentation.figures.figures import house_style, save
from defpipe._presentation.page import write_report
from defpipe._presentation.sections.screen import contents as section
from defpipe._presentation.sections.views.section import values_for_page
from defpipe._results.manifest import read_manifest


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, (matrix, y, _) = tmp_path_factory.mktemp("study"), hidden(1, p=60)
    sheet = pd.concat([y, *censored(y)], axis=1).assign(
        high=y > y.median(), batch=pd.qcut(y + matrix["g5"], 3, list("abc"))
    )
    matrix, sheet = untidy(matrix, sheet)
    matrix.to_csv(folder / "m.csv", index_label="sample")
    sheet.to_csv(folder / "s.csv", index_label="sample")
    keys = {"matrix": folder / "m.csv", "samples": folder / "s.csv", "responses": ["y", "high", "months"]}
    keys |= {"event": {"months": "died"}, "covariates": ["batch"], "shards": 3}
    return matrix, sheet, keys, in_process(keys, folder / "out")


def test_the_residuals_are_those_that_the_tests_correlate(study):
    matrix, _, _, output = study
    views = pd.read_parquet(output / "private/views.parquet").merge(
        pd.read_parquet(output / "results.parquet")
    )
    assert set(views["response"]) == {"y", "high", "months"}
    for _, rows in views.groupby("response"):
        correlations = [np.mean(row.feature_residual * row.response_residual) for row in rows.itertuples()]
        ratios = rows["statistic"] / correlations
        # It is √m, where the second stage of a logistic test has a few samples fewer.
        np.testing.assert_allclose(
            ratios,
            np.sqrt(98 if rows["family"].iloc[0] != "binomial" else 95),
            rtol=0.02 * (rows["family"].iloc[0] == "binomial") + 1e-6,
        )
    np.testing.assert_allclose(np.stack(views["values"]), matrix[views["feature"]][1:].T)


def test_each_sample_of_a_view_has_its_own_outcome(study):
    _, sheet, _, output = study
    views = pd.read_parquet(output / "private/views.parquet").groupby("response").first()
    for name, view in views.iterrows():
        assert list(view["samples"]) == list(sheet.index[1:])
        assert [*map(literal_eval, view["outcome"])] == pytest.approx(list(sheet[name][1:]))
    assert list(views.at["months", "event"]) == list(sheet["died"][1:])


def test_every_feature_has_its_values_and_its_explainers(study):
    matrix, _, _, output = study
    page = values_for_page(output)
    codes = np.frombuffer(page["codes"], np.uint8).reshape(len(page["ids"]), -1)
    usable = matrix.drop(columns=["constant", "gapped", "copy_of_the_last"])[1:]
    for name, row, low, step in zip(page["ids"], codes, page["low"], page["step"], strict=True):
        if name in usable:
            np.testing.assert_allclose(low + step * row, usable[name], atol=0.7 * step)
        else:
            assert set(row) == {page["gap"]}
    assert set(page["ids"]) == set(matrix)

    explainers = pd.read_parquet(output / "explainers.parquet").set_index("feature")
    assert sorted(explainers.index) == sorted(usable)
    for name, rows in (
        pd.read_parquet(output / "explanations.parquet").query("response == 'y'").groupby("feature")
    ):
        assert list(explainers.at[name, "explained_by"]) == list(rows["explained_by"].dropna()[:3])
        assert explainers.at[name, "variance_left"] == rows["variance_left"].iloc[0]


def test_the_components_and_what_they_follow(study):
    matrix, sheet, _, output = study
    samples, summary, pca = (
        pd.read_parquet(output / "private/samples.parquet"),
        read_manifest(output).samples,
        PCA(5, whiten=True),
    )
    expected = pca.fit_transform(matrix.drop(columns=["constant", "gapped"])) * np.sqrt(101 / 100)
    np.testing.assert_allclose(np.abs(np.stack(samples["components"])), np.abs(expected), atol=1e-8)
    np.testing.assert_allclose(summary.variance_shares, pca.explained_variance_ratio_)
    batch = pd.get_dummies(sheet["batch"][1:], dtype=float)
    targets = np.array([*expected.T, sheet["y"]], float)[:, 1:]
    shares = [max(0, sm.OLS(target, batch).fit().rsquared_adj) for target in targets]
    np.testing.assert_allclose(summary.associations[summary.variables.index("batch")][:6], shares, atol=1e-9)


@pytest.fixture
def one_plot(monkeypatch):
    every = section.drawings
    monkeypatch.setattr(
        section, "drawings", lambda *given: [each for each in every(*given) if each[0] == "qq"]
    )


@pytest.mark.usefixtures("one_plot")
def test_the_page_explains_the_marginal_hits_and_names_a_confounded_batch(study):
    write_report(output := study[3])
    page = (output / "report.html").read_text()
    gone = page[page.index("These are the strongest when tested alone") :].partition("</table>")[0]
    row = next(own for own in gone.split("<tr") if ">g1<" in own)
    assert "g0\xa0(+" in row
    assert " in signal</td>" in row
    assert "The tests use 100 of them" in page
    assert "<strong>batch</strong> accounts for" in page


@pytest.mark.usefixtures("one_plot")
def test_the_switch_leaves_the_samples_out(study, tmp_path):
    write_report(output := in_process(study[2] | {"sample_values": False}, tmp_path))
    page = (output / "report.html").read_text()
    assert not (output / "private").exists()
    assert 'id="feature-averages"' in page
    assert [
        own for own in ('id="sample-data"', 'id="feature-data"', "private/report.html") if own in page
    ] == []
    assert "Where did my gene go?" in page


def test_a_high_inflation_factor_is_a_warning():
    rows = results(2000)
    assert not [*check_inflation(rows["p_value"])]
    assert next(check_inflation(rows["p_value"] ** 1.5)).factor > 1.5


def test_figures_embed_no_type_3_font(tmp_path):
    plots.volcano(results(estimate=np.nan, marginal_effect=1.0, family="binomial")).savefig(
        tmp_path / "a.pdf"
    )
    content = (tmp_path / "a.pdf").read_bytes()
    assert (b"/Type3" in content, b"/FontFile2" in content) == (False, True)


@pytest.mark.parametrize(("name", "fonts"), [("TP53", 1), ("TGFβ", 2)])
def test_the_report_s_figures_turn_to_the_full_font_only_for_letters_that_the_small_one_lacks(
    tmp_path, name, fonts
):
    known = list(font_manager.fontManager.ttflist)
    with house_style():
        save(lambda: plots.volcano(results([name, "b", "c"], strong=1)), tmp_path / "a.pdf")
    assert (tmp_path / "a.pdf").read_bytes().count(b"/FontFile2") == fonts
    assert font_manager.fontManager.ttflist == known
