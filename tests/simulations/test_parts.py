from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import NUMBERS, study

import defpipe
from defpipe._inference.models import Binomial
from experiments import designs, network, partially_linear
from experiments.direct import answer, ask, panel_of
from experiments.measures import average, coverage
from experiments.plan import EXPERIMENTS, Programme
from experiments.screeners import Screener


@pytest.mark.parametrize(
    "settings", [{}, {"method": "ols"}, {"family": "binomial", "intervals": True}], ids=str
)
def test_the_direct_path_gives_the_rows_of_a_screen(settings):
    W, y, C = study(0, n=60, p=20, q=1)
    y = (y > y.mean()).astype(float) if "family" in settings else y
    panel, columns = panel_of(W, C[:, 0]), [*NUMBERS, "p_value"]
    direct = pd.DataFrame(answer(panel, ask(panel, y, **settings), range(20)))
    np.testing.assert_allclose(
        direct[columns], defpipe.screen(W, y, C, background=False, **settings)[columns], atol=1e-9
    )


def test_a_screener_gives_what_a_default_run_gives():
    W, y, _ = study(0, n=60, p=120)
    cases = (y > y.mean()).astype(float)
    screener = Screener(panel_of(W))
    table = defpipe.screen(W, cases)
    np.testing.assert_allclose(screener.rows(Binomial(cases))["statistic"], table["statistic"], atol=1e-9)
    (row,) = screener.estimates(Binomial(cases), np.zeros(1, int))
    assert [row[name] for name in NUMBERS] == pytest.approx(table[NUMBERS].iloc[0].tolist())


def test_the_penalised_baseline_tends_to_least_squares():
    W, y, _ = study(1, n=200, p=5)
    panel = panel_of(W)
    rows = partially_linear.intervals(panel, replace(ask(panel, y), penalty=1e-6), 1)
    exact = defpipe.screen(W, y, method="ols").iloc[1]
    assert rows["debiased, θ penalised"]["estimate"] == pytest.approx(exact["estimate"], rel=1e-4)
    assert rows["debiased, θ penalised"]["statistic"] == pytest.approx(
        exact["statistic"] * (200 / 194) ** 0.5, 1e-4
    )


def test_toeplitz_rows_have_their_covariance():
    W = designs.toeplitz(np.random.default_rng(0), 40_000, 4, 0.9)
    np.testing.assert_allclose(np.cov(W.T), 0.9 ** np.abs(np.subtract.outer(range(4), range(4))), atol=0.03)


def test_the_copula_keeps_each_distribution_and_the_dependence(genes_file):
    genes = designs.read_genes(genes_file)[:, :4]
    W = designs.copula(np.random.default_rng(0), 40_000, genes)
    quartiles = [np.quantile(own, [0.25, 0.5, 0.75], axis=0, method="weibull") for own in (W, genes)]
    np.testing.assert_allclose(*quartiles, atol=0.05)
    np.testing.assert_allclose(stats.spearmanr(W)[0], stats.spearmanr(genes)[0], atol=0.1)


def test_a_table_that_is_not_the_riboflavin_data_is_refused(tmp_path):
    (tmp_path / "few.csv").write_text("sample,y,a\ns1,1,2\ns2,2,3\n")
    (tmp_path / "text.csv.gz").write_text("not compressed")
    with pytest.raises(defpipe.InputError, match=r"has 1 numeric columns.*at least 500 genes"):
        designs.read_genes(tmp_path / "few.csv")
    with pytest.raises(defpipe.InputError, match="cannot be read"):
        designs.read_genes(tmp_path / "text.csv.gz")


def test_only_the_parameters_are_shared_between_replicates():
    first, second = (designs.draws_for("logistic", 0, replicate, None) for replicate in range(2))
    shared = first.fixed.random()
    assert shared == second.fixed.random()
    assert len({shared, first.rng.random(), second.rng.random()}) == 3


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_shards_hold_each_replicate_once(name):
    replicates = sorted(replicate for shard in Programme(size="full").shards(name) for replicate in shard)
    assert replicates == list(range(EXPERIMENTS[name].replicates))


def test_the_monte_carlo_error_comes_from_whole_replicates():
    table = pd.DataFrame({"replicate": [0, 0, 1, 1], "truth": [0.5, 0.5, 0.5, 2.0]})
    table = table.assign(setting="s", method="def", estimate=0.5, ci_lower=0.0, ci_upper=1.0)
    row = average(table, coverage(table)).set_index("measure").loc["coverage"]
    assert (row["value"], row["mc_error"], row["replicates"]) == pytest.approx((0.75, 0.25, 2))


def test_a_network_with_no_discoveries_has_no_false_ones():
    measured = network.measure(pd.DataFrame({"edges": 10, "found": [0, 5], "true": [0, 4]}))
    assert measured.to_dict("list") == {"false_discovery_rate": [0, 0.2], "power": [0, 0.4]}
