"""The guard on the far tail."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from studies import NUMBERS, assert_same, frames, log_cpm, sparse_counts

import defpipe
from defpipe._inference import ranking

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")


def spiked(n=60, p=80, q=0):
    """Sample s7 is far out in both g40 and y, which are otherwise unrelated."""
    matrix, y, covariates = frames(0, n=n, p=p, q=q)
    matrix.loc["s7", "g40"] += 2.5 * np.sqrt(n) * matrix["g40"].std()
    y["s7"] += np.sqrt(n) * y.std()
    return matrix, y, covariates


def assert_corrected(table):
    np.testing.assert_allclose(table["neg_log10_p"], -np.log10(table["p_value"]), atol=1e-12)
    np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(table["p_value"]))
    np.testing.assert_allclose(table["p_normal"], 2 * stats.norm.sf(table["statistic"].abs()))
    if "p_holm" in table:
        np.testing.assert_allclose(table["p_holm"], multipletests(table["p_value"], method="holm")[1])


@pytest.mark.parametrize("kind", ["plain", "tall", "weights", "poisson", "count features"])
def test_a_row_that_rests_on_one_sample_is_demoted_and_says_so(kind):
    matrix, y, covariates = spiked(*((200, 50) if kind == "tall" else ()), q=1)
    options = {
        "weights": {"weights": np.linspace(1, 2, len(y))},
        "poisson": {"family": "poisson", "penalty": 3.0, "accept": "raw-values"},
        "count features": {"feature_family": "poisson", "penalty": 3.0},
    }.get(kind, {})
    if "penalty" in options:
        matrix, y, covariates = (matrix - matrix.min()).round(), (y - y.min()).round(), None
    guarded, normal = (
        defpipe.screen(matrix, y, covariates, tails=t, background=False, **options)
        for t in ("guarded", "normal")
    )

    row = guarded.iloc[40]
    assert row["p_normal"] < 1e-5 < 1e-3 < row["p_value"]
    assert (row["status"], "from 1 sample." in row["note"]) == ("ok", True)
    assert_corrected(guarded)
    assert_same(guarded, normal, 0, [*NUMBERS, "p_normal"])
    assert normal["p_value"].equals(normal["p_normal"])
    assert normal["note"].isna().all()
    assert guarded["note"].notna().tolist() == (guarded["p_value"] > guarded["p_normal"]).tolist()


def test_the_guarded_p_is_that_of_permuting_the_slow_implementation_s_residuals():
    matrix, y, covariates = spiked(q=2)
    y, x, Z, m, penalty = oracle.split(matrix.to_numpy(), y.to_numpy(), 40, covariates.to_numpy())
    u, b = (r / np.linalg.norm(r) for r in (oracle.residual(Z, own, penalty) for own in (y, x)))
    sums = np.random.default_rng(0).permuted(np.tile(b, (200_000, 1)), axis=1) @ u
    expected = np.mean(np.abs(sums) >= 0.95 * np.sqrt(m / 60) * abs(u @ b))
    assert 0.4 < defpipe.screen(*spiked(q=2), background=False)["p_value"][40] / expected < 2.5


@pytest.mark.parametrize("call", ["screen", "contrast", "network"])
def test_by_default_an_interval_agrees_with_a_raised_p(call):
    matrix, y, _ = spiked()

    def row(**options):
        if call == "network":
            edges = defpipe.network(matrix.iloc[:, 30:45].assign(y=y), 1, **options)
            return edges.query("feature_a == 'g40' and feature_b == 'y'").iloc[0]
        if call == "contrast":
            return defpipe.contrast(matrix, y, {"g40": 1}, **options).iloc[0]
        return defpipe.screen(matrix, y, **options).iloc[40]

    guarded, normal = row(confidence_level=0.999), row(confidence_level=0.999, tails="normal")
    assert guarded["p_normal"] < 0.001 < guarded["p_value"]
    assert guarded["ci_lower"] <= 0 < normal["ci_lower"]
    assert guarded["estimate"] == pytest.approx(normal["estimate"])
    if call == "screen":
        assert guarded["standard_error"] > 2 * normal["standard_error"]


def test_a_finding_that_rests_on_one_sample_takes_the_p_of_the_test_without_it():
    matrix, y, _ = spiked()
    row = defpipe.screen(matrix, y).iloc[40]
    rest = matrix.drop("s7").to_numpy(), y.drop("s7").to_numpy()
    z = oracle.def_row(*rest, 40, penalty=oracle.quantile_penalty(60, 79))[0]
    assert row["p_value"] == pytest.approx(2 * stats.norm.sf(abs(z)), rel=1e-6)
    assert "without the sample on which" in row["note"]
    assert defpipe.gene_sets(matrix, y, {"one": ["g40"]})["p_value"][0] == pytest.approx(row["p_value"])


def test_a_true_gene_survives_a_wrong_value_in_the_response():
    matrix, y, _ = frames(0, n=200, p=30, rho=0)
    y["s7"] += 8 * y.std()
    row = defpipe.screen(matrix, y).iloc[0]
    assert row["p_value"] == row["p_normal"] < 1e-8


def test_a_weak_row_is_guarded_only_if_it_would_be_a_discovery():
    rng = np.random.default_rng(0)
    matrix, cases = pd.DataFrame(rng.normal(size=(69, 300))), 1.0 * (np.arange(69) < 8)
    matrix[0] = np.eye(69)[0]
    among_many = defpipe.screen(matrix, cases, family="gaussian", penalty=1.0, background=False).iloc[0]
    alone = defpipe.def_test(
        cases, matrix[0], matrix.iloc[:, 1:], family="gaussian", penalty=1.0, background=False
    )
    assert 0.001 < among_many["p_value"] == among_many["p_normal"] < 0.01
    assert alone.p_normal == pytest.approx(among_many["p_normal"])
    assert alone.p_value > 0.05


def test_other_methods_keep_their_tails():
    table = defpipe.screen(*spiked(), method="robust")
    assert table["p_value"].equals(table["p_normal"])


def test_contrasts_are_guarded_and_corrected():
    matrix, y, _ = spiked()
    weights = pd.DataFrame(np.eye(80)[[40, 0, 1, 2, 60]], columns=matrix.columns)
    table = defpipe.contrast(matrix, y, weights)
    assert table["p_value"][0] == pytest.approx(defpipe.screen(matrix, y)["p_value"][40])
    assert "without the sample on which" in table["note"][0]
    assert_corrected(table)
    assert (table["q_value"] > table["p_value"]).sum() >= 3
    assert defpipe.contrast(matrix, y, weights, tails="normal")["p_value"].equals(table["p_normal"])


@pytest.fixture(scope="module")
def counts():
    return pd.DataFrame(log_cpm(sparse_counts(np.random.default_rng(1), 69, 1500))).add_prefix("g")


def test_no_order_and_no_thread_changes_a_guarded_screen(counts):
    y = pd.Series(np.random.default_rng(2).lognormal(size=69) ** 1.5)
    table = defpipe.screen(counts, y, intervals=False, background=False)
    other = defpipe.screen(counts.iloc[::-1, ::-1], y, intervals=False, threads=3, background=False).iloc[
        ::-1
    ]
    assert (table["p_value"] > table["p_normal"]).sum() >= 5
    assert_same(table, other, 1e-6)
    demoted = (table["p_value"] > table["p_normal"]).to_numpy()
    assert table["note"][demoted].tolist() == other["note"][demoted].tolist()


@pytest.mark.parametrize("law", ["log-normal", "t3", "six cases", "six cases, logistic"])
@pytest.mark.parametrize("batches", [1, 4])
def test_noise_finds_nothing(counts, law, batches):
    rng, logistic = np.random.default_rng(3), "logistic" in law
    shape = (69, 30 if logistic else 100)
    noise = {"log-normal": rng.lognormal(size=shape), "t3": rng.standard_t(3, shape)}.get(
        law, rng.permuted(np.tile(np.arange(69)[:, None] < 6, shape[1]), axis=0) * 1.0
    )
    covariate = pd.Categorical(np.arange(69) % batches) if batches > 1 else None
    family, genes = ("binomial", counts.iloc[:, :400]) if logistic else ("gaussian", counts)
    table = defpipe.screen(genes, noise, covariate, family=family, intervals=False).groupby("response")
    guarded = (table["p_holm"].min() <= 0.05).mean()
    assert guarded <= 0.1
    assert logistic or (table["p_normal"].min() * table["p_normal"].count() <= 0.05).mean() > guarded


def test_power_with_normal_noise_stays(counts):
    rng = np.random.default_rng(4)
    true = rng.choice(counts.columns[(counts > 0).mean() > 0.5], 100)
    responses = 0.8 * stats.zscore(counts[true].to_numpy()) + rng.normal(size=(69, 100))
    table = defpipe.screen(counts, responses, intervals=False).set_index(["response", "feature"])
    rows = table.loc[[(f"y{k}", gene) for k, gene in enumerate(true)]]
    guarded, normal = ((rows[column] <= 0.05 / 1500).mean() for column in ("p_value", "p_normal"))
    assert 0.2 < normal - 0.01 <= guarded


def test_independent_genes_give_no_network(counts):
    draws = [np.random.default_rng(seed).permuted(counts.to_numpy()[:, :500], axis=0) for seed in range(10)]
    assert sum(len(defpipe.network(draw, intervals=False)) > 0 for draw in draws) <= 1
    assert len(defpipe.network(draws[0], intervals=False, tails="normal")) > 5


@pytest.mark.parametrize("shape", [(69, 120), (200, 40)])
def test_a_guarded_network_is_ranked_as_one_list_in_any_order(shape, monkeypatch):
    monkeypatch.setattr(ranking, "PART", 200)
    matrix = pd.DataFrame(log_cpm(sparse_counts(np.random.default_rng(5), *shape))).add_prefix("g")
    matrix.iloc[3, :2] += 50
    edges, other = (
        defpipe.network(own, 1, False, background=False) for own in (matrix, matrix.iloc[::-1, ::-1])
    )
    assert edges["p_value"].is_monotonic_increasing
    assert_corrected(edges)
    np.testing.assert_allclose(edges["p_value"], other["p_value"], rtol=1e-6)
    assert edges["note"].notna().tolist() == (edges["p_value"] > edges["p_normal"]).tolist()
    edge = edges.query("feature_a == 'g0' and feature_b == 'g1'").iloc[0]
    alone = defpipe.def_test(matrix["g0"], matrix["g1"], matrix.iloc[:, 2:], background=False)
    assert (edge["p_value"], edge["note"]) == (pytest.approx(alone.p_value), alone.note)
    assert edge["p_value"] > 100 * edge["p_normal"]


def test_every_edge_is_guarded_though_its_p_is_not_tiny():
    rng = np.random.default_rng(6)
    cases = 1.0 * (np.arange(69) < 8)
    matrix = pd.DataFrame({"cases": cases, "spike": np.eye(69)[0], "other": rng.normal(size=69)})
    assert defpipe.network(matrix, penalty=1.0, tails="normal")["p_value"].item() > 0.001
    assert defpipe.network(matrix, penalty=1.0).empty


def test_noise_on_the_pickrell_counts(shared):
    matrix = defpipe.read_matrix(shared / "data/pickrell_counts.tsv.gz", transform="log-cpm").iloc[:, ::8]
    noise = np.random.default_rng(0).lognormal(size=(69, 60))
    table = defpipe.screen(matrix, noise, intervals=False).groupby("response")
    assert (table["p_holm"].min() <= 0.05).mean() <= 0.08
