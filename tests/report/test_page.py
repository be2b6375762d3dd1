import base64
import html
import json
import re
import subprocess
import sys
import zlib
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from report.folders import details, edges, report, results, signal

from defpipe import plots
from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._notices.study import NumberCoded
from defpipe._presentation.figures.figures import file_stem
from defpipe._presentation.figures.parallel import drawing_with
from defpipe._presentation.sections.screen import contents as section
from defpipe._presentation.sections.screen.pictures import _round_ratios
from defpipe._presentation.terminal import summarise
from defpipe._results.manifest import Changes, NetworkSummary, read_manifest
from defpipe._results.parquet import write_table
from defpipe._results.spreadsheets import write_spreadsheet

NO_INTERVALS = dict.fromkeys(["estimate", "estimate_per_sd", "ci_lower", "ci_upper"], np.nan)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(section, "drawings", lambda *_: ())


def text(page, section):
    """What a reader sees in a section, with each run of space as one."""
    markup = re.search(f'<section id="{section}"[^>]*>(.*?)</section>', page.read_text("utf-8"), re.DOTALL)[1]
    markup = re.sub(r"<script.*?</script>|</t[dh]>", " ", markup)
    return " ".join(html.unescape(re.sub(r"<.*?>", "", markup)).split())


def unpacked(packed):
    return json.loads(zlib.decompress(base64.b64decode(packed)))


def figures(page):
    return {path.stem for path in (page.parent / "figures").iterdir()}


def network(pairs):
    fitted = {
        "samples": None,
        "n_samples": 90,
        "samples_digest": "",
        "m": 90,
        "penalty": 0.5,
        "usable_features": 200,
        "tests": 19_900,
    }
    summary = NetworkSummary(**fitted, discoveries=len(pairs), set_aside={"flat": "constant"})
    return {"network": summary, "tables": {"network": edges(pairs)}}


def test_a_genome_fits_in_a_small_page_with_every_plot(tmp_path):
    rng, count = np.random.default_rng(0), 20_000
    rows = results(
        [f"ENSG{j:011d}" for j in range(count)],
        symbol=[f"GENE{j}" for j in range(count)],
        chromosome=rng.integers(1, 23, count).astype(str),
        position=rng.integers(10**8, size=count),
        marginal_statistic=np.r_[[9] * 40, rng.normal(size=count - 40).clip(-3, 3)],
    )
    page = report(tmp_path, rows, tables=details(rows), warnings=["Mind the gap."])
    answer, section, markup = text(page, "answer"), text(page, "response-1"), page.read_text("utf-8")
    assert answer.startswith("3 discoveries at a false discovery rate of 5% GENE0 (ENSG00000000000): goes")
    assert "in 100 samples" in answer and "Mind the gap." in answer
    assert "40 features would pass" in section
    assert "GENE0 (ENSG00000000000) 37% GENE1 (-0.50)" in section
    kinds = ["forest", "volcano", "manhattan", "marginal", "qq", "histogram", "curves"]
    assert figures(page) == {f"1-age-{kind}" for kind in kinds}
    assert all(path.read_bytes().startswith(b"%PDF") for path in (tmp_path / "figures").iterdir())
    packed = re.search('<script type="text/plain">(.*?)</script>', markup)[1]
    assert {row[0] for row in unpacked(packed)} == set(rows["feature"])
    assert page.stat().st_size < 5e6
    assert "/private/folder" not in markup
    assert all(words in markup for words in ("Plotly, Inc.", "Permission is hereby granted"))


def test_without_findings_or_intervals(tmp_path):
    page = report(tmp_path, results(strong=0, **NO_INTERVALS), families=["binomial"])
    answer, section = text(page, "answer"), text(page, "response-1")
    assert answer.startswith("No finding") and "about 0.44 after adjusting" in answer
    assert "name genes chosen beforehand" in answer
    assert "No row here is a finding" in section and "There are no estimates" in section
    assert "Odds ratio" not in section and "per unit" not in section
    assert figures(page) == {"1-age-marginal", "1-age-qq", "1-age-histogram"}


@pytest.mark.usefixtures("no_plots")
def test_the_page_lists_the_terminal_s_findings_each_once(tmp_path):
    rows = results(symbol=[f"S{j}" for j in range(200)], chromosome="9", position=np.arange(200) * 10**6)
    signals = signal(["g7", "g0", "g9"], [0.3, 0.69, 0.01])
    page = report(tmp_path, rows, families=["binomial"], tables={"signals": signals})
    answer, section = text(page, "answer"), text(page, "response-1")
    terminal = " ".join(" ".join(summarise(read_manifest(tmp_path), tmp_path, tmp_path)).split())
    for words in (
        "1 signal at a family-wise error rate of 5%, and 2 more discoveries at a false discovery rate of 5%",
        "S0 (g0) or S7 (g7): higher in ill (chromosome 9, 0.0–7.0 Mb)",
        "ratio 4.00 per SD (95% interval 2.25 to 16.0), or 2.00 per unit (1.50 to 4.00) for S0 (g0)",
        "S1 (g1): lower in ill",
        "also a discovery",
        "divided by a scale of 1.07",
    ):
        assert (answer.count(words), terminal.count(words)) == (1, 1), words
    assert answer.count("(a discovery") == 2
    assert re.findall(r"g(\d+) S\d+ (\d: \w+|no)", section)[:4] == [
        ("0", "1: likeliest"),
        ("7", "1: likeliest"),
        ("1", "2: discovery"),
        ("2", "3: discovery"),
    ]
    assert "Odds ratio Lower 95%" in section and f" {np.exp(0.9):.2f} " in section
    assert "Odds ratio per SD" in section and f" {np.exp(1.8):.2f} " in section
    assert "divided by a scale of 1.07" in text(page, "methods")


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("family", "heading", "estimate"),
    [("cox", "Hazard ratio", "2.46"), ("martingale", "Change in excess events", "0.900")],
)
def test_a_survival_time_names_its_scale(tmp_path, family, heading, estimate):
    page = report(tmp_path, results(20), families=[family])
    assert f"{estimate} per unit" in text(page, "answer") and "shorter survival" in text(page, "answer")
    assert f"{heading} Lower 95%" in text(page, "response-1") and f" {estimate} " in text(page, "response-1")


@pytest.mark.parametrize("ends", [(-0.01, 0.02), (-0.9, 1.1), (-2, 2), (-20, 15), (-2000, 3000)])
def test_an_axis_of_ratios_has_a_few_ticks_and_one_at_no_effect(ends):
    ratios = _round_ratios(*ends)
    assert 2 <= len(ratios) <= 5 and 1 in ratios
    assert ends[0] <= np.log(ratios).min() and np.log(ratios).max() <= ends[1]


@pytest.mark.parametrize(
    "settings", [{"method": "debiased"}, {"tails": "normal"}, {"method": "wald", "wald_variance": "quasi"}]
)
@pytest.mark.parametrize("responses", [1, 2])
@pytest.mark.usefixtures("no_plots")
def test_a_baseline_names_no_finding_and_claims_no_error_rate(tmp_path, settings, responses):
    screens = [results(20, name) for name in ("age", "weight")[:responses]]
    page = report(tmp_path, *screens, settings=settings, tables={"signals": signal(["g7", "g0"], [0.3, 0.7])})
    terminal = " ".join(" ".join(summarise(read_manifest(tmp_path), tmp_path, tmp_path)).split())
    for words in (terminal, text(page, "answer")):
        assert "is known not to hold its error rates" in words
        assert [claim for claim in ("It matters", "rate of 5%", "g0") if claim in words] == []
    assert "was controlled" not in text(page, "methods")
    assert "g0" in text(page, "response-1")


def test_one_feature_whose_interval_is_the_whole_line(tmp_path):
    page = report(tmp_path, results(1, strong=0, ci_lower=-np.inf, ci_upper=np.inf, estimate=np.nan))
    assert "-∞ ∞" in text(page, "response-1")
    assert "1-age-forest" in figures(page)


def test_a_response_with_nothing_tested_says_why(tmp_path):
    blank = dict.fromkeys(["statistic", "p_value", "neg_log10_p", "q_value"], np.nan) | NO_INTERVALS
    page = report(tmp_path, results(status="exact_fit", note="It is g0.", **blank))
    assert "No feature could be tested" in text(page, "answer")
    assert "exact_fit 200 g0 It is g0." in text(page, "response-1")


def test_many_responses_share_the_page_and_the_strongest_leads(tmp_path, monkeypatch):
    monkeypatch.setattr(section, "ILLUSTRATED", 1)
    monkeypatch.setattr(section, "TABLE_BYTES", 25_000)
    monkeypatch.setattr(section, "drawings", lambda answer, *_: [("qq", partial(plots.qq, answer.tested))])
    screens = [results(300, f"y{k}", strong=2 * (k == 7), seed=k) for k in range(14)]
    signals = signal(
        ["g298", "g299"], [0.01, 0.99], "y3", p_adjusted=0.02, p_across=0.28, features_across=None
    )
    page = report(tmp_path, *screens, tables={"signals": signals}, unanalysed={"flat": "It is constant."})
    assert {name.rsplit("-", 1)[0] for name in figures(page)} == {"8-y7"}
    assert text(page, "answer").startswith(
        "2 discoveries at a false discovery rate of 5%, across all the responses "
        "With those rates for each response on its own: 1 signal and 2 more discoveries."
    )
    overview = text(page, "responses")
    assert re.search(
        r"y7 g0 goes with higher y7 \S+ 2 0 2 g0, g1 100 y3 g299 goes with higher y3 0.020 0 1 0", overview
    )
    assert "flat It is constant." in overview
    assert re.search("y7 ● ● y3 ○$", overview)
    assert "It does not hold across all the responses" in text(page, "response-4")
    tables = re.findall('<script type="text/plain">(.*?)</script>', page.read_text("utf-8"))[1:]
    assert 20_000 < sum(map(len, tables)) < 32_000
    assert "g298" in {row[0] for row in unpacked(tables[1])}  # a signal's weak member, in y3's short table
    assert re.search(r"only the top \d\d of 300 rows", text(page, "response-4"))


def test_pages_that_helpers_build_are_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(section, "ILLUSTRATED", 1)
    monkeypatch.setattr(section, "LEAST_SHARE", 2)
    monkeypatch.setattr(section, "drawings", lambda *_: [])
    screens = [results(30, f"y{k}", strong=2, seed=k) for k in range(5)]
    signals = pd.concat([signal(["g8", "g9"], [0.4, 0.6], f"y{k}") for k in range(5)])
    alone = report(tmp_path, *screens, tables={"signals": signals}).read_text("utf-8")
    with (
        drawing_with(2),
        mock.patch.object(section.ResponsePage, "of", wraps=section.ResponsePage.of) as built,
    ):
        assert report(tmp_path, *screens, tables={"signals": signals}).read_text("utf-8") == alone
    assert built.call_count == 3  # the helper's two came back, and were not built again here


def test_file_names_are_safe_and_distinct():
    names = ["a/b", "A/B", "../..", "基因", "Größe", "x" * 500]
    stems = [file_stem(number, name) for number, name in enumerate(names, 1)]
    assert stems == ["1-a-b", "2-A-B", "3", "4", "5-Groe", f"6-{'x' * 40}"]


@pytest.mark.usefixtures("no_plots")
def test_network_hubs_and_neighbourhoods(tmp_path):
    pairs = [("g0", "g9"), ("g5", "g9"), ("g9", "g10"), *((f"a{j}", f"b{j}") for j in range(2_500))]
    section = text(report(tmp_path, results(), **network(pairs)), "network")
    assert "2,503 are edges" in section and "1 constant (flat)" in section
    assert "neighbours g9 3 g0 (+0.90), g5 (-0.90), g10 (+0.90)" in section
    assert "g0 1 g9 (+0.90)" in section
    assert "top 2,000 of 2,503 rows" in section


@pytest.mark.parametrize("pairs", [[], [("a", "b")]])
def test_a_network_without_a_response(tmp_path, pairs):
    page = report(tmp_path, **network(pairs))
    assert f"90 samples has {len(pairs)} edge" in text(page, "answer")
    assert "19,900 pairs" in text(page, "methods") and "response" not in text(page, "methods")
    assert figures(page) == set()


@pytest.mark.usefixtures("no_plots")
def test_contrasts_calibration_and_changes(tmp_path):
    contrasts = results(2, strong=2, contrast=["pathway", "patient"], kind=["contrast", "mean_response"])
    calibration = pd.DataFrame(
        [
            ("chosen", "dense", "false_positive_rate", None, 0.2, 0.01, 0.05, False, 20, 9),
            ("chosen", "dense", "power", 0.5, 0.7, 0.1, None, None, 20, 9),
            ("method: robust", "dense", "false_positive_rate", None, 0.05, 0.01, 0.05, True, 20, 9),
        ],
        columns=list(CALIBRATION),
    )
    write_table(calibration, CALIBRATION, tmp_path / "calibration.parquet")
    changed = {"change": "lost", "kind": "feature", "response": "age", "partner": "", "q_before": 0.01}
    changed = pd.DataFrame({"feature": ["=1+1", "NA"], "q_now": [0.5, np.nan], **changed})
    write_spreadsheet(changed, tmp_path / "changes.tsv")
    page = report(
        tmp_path,
        results(),
        tables={"contrasts": contrasts},
        calibration_verdict=["It fails.", "Try robust."],
        changes=Changes(previous_run=4, causes=["fdr changed"], gained=0, lost=2),
    )
    assert "It fails." in text(page, "answer") and "2 lost" in text(page, "answer")
    assert "pathway age 2.3e-19" in text(page, "contrasts")
    assert "patient age -0.600 -0.796 -0.404" in text(page, "contrasts")
    assert "(5%) dense ✗ 20.0 ± 1.0% dense, with method: robust 5.0 ± 1.0%" in text(page, "calibration")
    assert "dense 0.5 70.0 ± 10.0%" in text(page, "calibration")
    assert "now =1+1 age feature lost 0.010 0.50 NA age" in text(page, "changes")


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("settings", "families", "said", "unsaid"),
    [
        (
            {},
            ["gaussian"],
            ["(DEF)", "inverting", "0.25, from the quantile"],
            ["weighted", "Pearson", "whitened"],
        ),
        ({"method": "robust", "penalty": "universal"}, ["gaussian"], ["robust", "universal"], ["Sun"]),
        ({"penalty": "light"}, ["gaussian"], ["light rule", "Sun, T. and Zhang"], []),
        ({"transform": "log-tmm"}, ["gaussian"], ["TMM factors", "Robinson, M. D."], []),
        ({"penalty": 0.25, "intervals": False}, ["gaussian"], ["λ = 0.25;"], ["rule", "intervals"]),
        ({"weights": "reads"}, ["gaussian"], ["weighted", "given by reads"], ["intervals"]),
        ({"feature_weights": "rin"}, ["gaussian"], ["features' known precisions"], ["intervals"]),
        (
            {"background": False},
            ["binomial"],
            ["logistic for the response", "Pearson", "odds ratios"],
            ["hazard", "Firth"],
        ),
        ({}, ["binomial"], ["coded as 0 and 1", "odds ratios", "Firth", "too few"], ["hazard", "Pearson"]),
        ({}, ["cox"], ["Efron", "hazard ratios"], ["Breslow"]),
        ({"background": False}, ["cox"], ["Breslow", "hazard ratios"], ["Efron", "too few"]),
        (
            {"groups": ["cage"], "kinship": "k.csv", "response_transform": "log2"},
            ["gaussian"],
            ["K from shared cage and the kinship matrix,", "base-2 logarithms"],
            ["independent"],
        ),
        (
            {"background": False},
            ["poisson", "gaussian"],
            ["linear or Poisson", "Where both models were linear"],
            [],
        ),
        ({}, ["poisson"], ["log(1 + count)"], ["Pearson"]),
        ({"feature_family": "poisson"}, ["gaussian"], ["Poisson for each feature"], ["intervals"]),
        ({"method": "debiased"}, ["gaussian"], ["debiased", "95% Wald"], ["(DEF)", "inverting"]),
        ({"method": "ols", "confidence_level": 0.9}, ["gaussian"], ["t-test", "90% t"], ["λ", "Lasso"]),
        ({"method": "wald", "wald_variance": "sandwich"}, ["binomial"], ["logistic", "sandwich"], ["λ"]),
        (
            {"covariates": ["sex", "site"], "transform": "log-cpm", "impute": True, "min_expression": 10},
            ["gaussian"],
            ["and on sex and site.", "counts per million", "median", "reached 10 in at least 20%"],
            [],
        ),
    ],
)
def test_the_methods_paragraph_follows_the_settings(tmp_path, settings, families, said, unsaid):
    screens = [results(20, family) for family in families]
    methods = text(report(tmp_path, *screens, settings=settings, families=families), "methods")
    assert [words for words in ["defpipe 1.2.3", "38(1), 68–91", *said] if words not in methods] == []
    assert [words for words in unsaid if words in methods] == []


def test_the_report_avoids_slow_imports():
    code = "import sys, defpipe._presentation.page; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "scipy.stats", "matplotlib.pyplot"} & set(modules.split())


@pytest.mark.parametrize(("count", "in_the_open"), [(5, 5), (6, 3)])
def test_the_inputs_of_many_responses_are_folded_away_and_none_is_lost(
    tmp_path, no_plots, count, in_the_open
):
    names = [f"drug{k}" for k in range(count)]
    coded = [NumberCoded(name, "gaussian", (0, 1), "none") for name in names]
    page = report(tmp_path, *(results(20, name) for name in names), notices=coded)
    shown, _, folded = text(page, "inputs").partition("The same for the other responses")
    assert re.findall(r"drug\d", shown) == names[:in_the_open]
    assert re.findall(r"drug\d", folded) == names[in_the_open:]
    assert "study.tsv is text separated by tabs." in shown
