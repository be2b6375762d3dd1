"""The default test's four steps, against the slow implementation and in the cases that they are for."""

import tracemalloc

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import isotonic_regression
from statsmodels.duration.hazard_regression import PHReg
from studies import NUMBERS, assert_same, censored, frames, untidy

import defpipe
from defpipe._inference import correction
from defpipe._inference.patterns import rising_fit

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")


def disturbed(seed=0, n=60, p=100):
    """A study with a hidden factor, and with samples that are noisy in both the matrix and the response."""
    matrix, y, covariates = frames(seed, n=n, p=p, q=1)
    rng = np.random.default_rng([seed, 7])
    factor, noise = rng.normal(size=n), np.exp(0.6 * rng.normal(size=n))
    matrix += np.outer(factor, rng.normal(size=p)) / 2 + noise[:, None] * rng.normal(size=(n, p))
    y = y + 2 * matrix["g0"] + 2 * factor + noise * rng.normal(size=n)
    matrix.loc[["s5", "s6"], "g60"] += np.sqrt(n) * matrix["g60"].std() * np.array([1, -1])
    y[["s5", "s6"]] += np.sqrt(n) / 3 * y.std()
    return matrix, y, covariates


@pytest.fixture(scope="module", params=["wide", "tall", "groups", "undeclared donors"])
def case(request):
    matrix, y, covariates = disturbed(n=320 if request.param == "tall" else 60)
    options, K = {}, None
    if request.param == "groups":
        options["groups"] = donors = np.arange(60) // 3
        y = y + 1.5 * y.std() * np.cos(donors * 5.0)
    if request.param == "undeclared donors":
        rng, donors = np.random.default_rng(0), np.arange(60) // 2
        shared = 2 * matrix.std().to_numpy() * rng.normal(size=(30, 100))[donors]
        matrix += shared * (matrix.columns != "g60")
        y = y + 3 * y.std() * rng.normal(size=30)[donors] + 8 * matrix["g0"]
        y[["s5", "s6"]] += y.std()
    table = defpipe.screen(matrix, y, covariates, tails="normal", **options)
    if options:
        K = table.attrs["relatedness"]["y"]["tau"] * (donors[:, None] == donors)
        assert K.any()
    slow = oracle.Default(matrix.to_numpy(), y.to_numpy(), covariates.to_numpy(), K)
    assert slow.has_steps or request.param != "undeclared donors"
    return (matrix, y), options | {"covariates": covariates, "tails": "normal"}, table, slow


def test_the_screen_matches_the_slow_implementation(case):
    *_, table, slow = case
    residuals = [slow.rx(j, [j]) for j in range(100)]
    by_sandwich = [j for j, rx in enumerate(residuals) if slow.divisor(rx) > slow.scale * slow.spread(rx)]
    assert (slow.tau > 0, 0 < len(by_sandwich) < 100) == (True, True)
    assert table.attrs["scale"] == {"y": pytest.approx(slow.scale)}
    some = [0, 1, 50, by_sandwich[0]]
    np.testing.assert_allclose(table[NUMBERS].iloc[some], [slow.row(j) for j in some], rtol=1e-6, atol=1e-8)


def test_signals_sets_contrasts_and_replication_have_the_same_correction(case):
    study, options, _, slow = case
    signals = defpipe.signals(*study, fdr=0.5, **options)
    members = study[0].columns.get_indexer(signals["features"][0])
    assert signals["statistic"][0] == pytest.approx(slow.statistic(members[0], members))

    T = np.array([slow.statistic(j, [0, 1, 2]) for j in range(3)])
    sets = defpipe.gene_sets(*study, {"first": ["g0", "g1", "g2"]}, **options)
    assert sets["p_value"][0] == pytest.approx(stats.false_discovery_control(2 * stats.norm.sf(abs(T))).min())

    earlier = pd.DataFrame({"response": ["y"], "feature": "g1", "statistic": -5.0, "q_value": 0.01})
    replicated = defpipe.replicate(earlier, *study, **options)
    assert replicated["p_value"][0] == pytest.approx(stats.norm.cdf(slow.statistic(1, [1])))

    weights = np.r_[1.0, -2.0, np.zeros(98)]
    expected = oracle.contrast_row(slow.W, slow.y, weights, slow.B, slow, refit=True)
    np.testing.assert_allclose(
        defpipe.contrast(*study, weights, **options)[NUMBERS].iloc[0], expected, rtol=1e-6
    )


def test_the_marginal_test_is_not_whitened():
    study = disturbed()
    default, paper = (defpipe.screen(*study, intervals=False, background=on) for on in (True, False))
    assert_same(default, paper, columns=["marginal_statistic", "marginal_effect"])


@pytest.mark.parametrize("kind", ["counts", "survival"])
def test_counts_and_times_take_the_linear_test(kind):
    matrix, risk, covariates = disturbed(n=80)
    if kind == "counts":
        y, options = np.exp(2 + stats.zscore(risk)).round(), {"family": "poisson"}
        linear = np.log1p(y)
    else:
        y, event = censored(risk)
        y, options = y + np.linspace(0, 0.5, 80), {"event": event}  # statsmodels' residuals are Breslow's
        eta = (
            covariates.to_numpy() @ PHReg(y.to_numpy(), covariates.to_numpy(), event.to_numpy()).fit().params
        )
        linear = oracle.breslow(eta, y.to_numpy(), event.to_numpy(float))[1]
    table = defpipe.screen(matrix, y, covariates, **options)
    np.testing.assert_allclose(
        table["statistic"], defpipe.screen(matrix, linear, covariates)["statistic"], atol=1e-6
    )
    assert set(table["family"]) == {"poisson" if kind == "counts" else "cox"}
    assert table["estimate"].count() == (0 if kind == "counts" else 20)


@pytest.mark.parametrize("test", ["robust", "ols", "wald", "weights", "binomial features"])
def test_a_test_with_no_whitened_form_takes_the_scale_alone(test):
    rng, donors = np.random.default_rng(0), np.arange(300) // 6
    W = rng.normal(size=(300, 100)) + rng.normal(size=(50, 100))[donors] * (rng.random(100) < 0.3)
    W += 0.5 * rng.normal(size=(50, 100))[donors]
    y = rng.normal(size=300) + 2 * rng.normal(size=50)[donors]
    options = {
        "weights": {"weights": np.linspace(1, 2, 300)},
        "binomial features": {"feature_family": "binomial"},
    }.get(test, {"method": test})
    W = 1.0 * (W > 0) if "feature_family" in options else W
    default, paper = (defpipe.screen(W, y, background=on, **options) for on in (True, False))
    scale = max(1, paper["statistic"].abs().median() / 0.6745)
    assert default.attrs["scale"] == {"y": pytest.approx(scale)}
    np.testing.assert_allclose(default["statistic"] * scale, paper["statistic"], rtol=1e-7)
    if test in ("ols", "wald"):
        np.testing.assert_allclose(default["standard_error"], scale * paper["standard_error"])
    else:
        assert scale > 1.1


def test_under_100_features_the_statistics_are_the_paper_s_and_the_run_says_so():
    study = disturbed(p=99)
    table = defpipe.screen(*study)
    assert_same(table, defpipe.screen(*study, background=False), columns=["statistic", "estimate"])
    assert ("scale" in table.attrs, "With under 100 features" in table.attrs["notes"][0]) == (False, True)


def test_a_sample_of_controls_depends_on_no_order_thread_or_choice_of_features():
    matrix, y, covariates = disturbed(n=40, p=correction.CONTROLS + 500)
    whole = defpipe.screen(matrix, y, covariates, intervals=False)
    assert whole.attrs["scale"]["y"] > 1
    messy, sheet = untidy(matrix, covariates.assign(y=y))
    messy = messy.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    names = ["g0", "g77", "g2400"]
    some = defpipe.screen(messy, sheet["y"], sheet["c0"], names, intervals=False, threads=3)
    assert_same(some, whole[whole["feature"].isin(names)], 1e-7, ["statistic"])
    assert some.attrs["scale"] == pytest.approx(whole.attrs["scale"])


def test_many_responses_get_what_each_would_alone():
    matrix, y, covariates = disturbed()
    responses = pd.DataFrame({f"y{k}": y + k * matrix[f"g{k}"] for k in range(8)})
    responses.iloc[:3, 5] = np.nan
    together = defpipe.screen(matrix, responses, covariates, threads=2)
    for name in ("y0", "y5", "y7"):
        assert_same(
            together[together["response"] == name], defpipe.screen(matrix, responses[name], covariates), 1e-7
        )


def test_a_tall_study_needs_no_square_matrix():
    rng, n = np.random.default_rng(0), 50_000
    W = rng.normal(size=(n, 100))
    y = 0.05 * W[:, 0] + rng.normal(size=n)
    defpipe.screen(W[:400], y[:400])  # load the libraries first
    tracemalloc.start()
    table = defpipe.screen(W, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table["q_value"][0] < 1e-6, "scale" in table.attrs, peak < 12 * W.nbytes) == (True, True, True)


def share_with_a_discovery(W, responses, **options):
    table = defpipe.screen(W, responses, intervals=False, **options)
    return (table.groupby("response")["q_value"].min() <= 0.05).mean()


def test_noisy_samples_make_no_discoveries():
    rng = np.random.default_rng(0)
    noise = np.exp(0.5 * rng.normal(size=(200, 1)))
    W, responses = noise * rng.normal(size=(200, 400)), noise * rng.normal(size=(200, 60))
    assert (
        share_with_a_discovery(W, responses)
        <= 0.12
        < 0.3
        < share_with_a_discovery(W, responses, background=False, tails="normal")
    )


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_pairs_get_a_test_that_holds_its_level(family):
    rng, pair = np.random.default_rng(0), np.arange(60) // 2
    W = rng.normal(size=(60, 600)) + rng.normal(size=(30, 600))[pair]
    eta = 1.5 * rng.normal(size=30)[pair]
    y = rng.poisson(np.exp(1 + eta)) if family == "poisson" else eta + rng.logistic(size=60) > 0
    table = defpipe.screen(W, y, pd.Categorical(pair), family=family, intervals=False)
    assert set(table["status"]) == {"ok"}
    assert 0.01 < (table["p_value"] < 0.05).mean() < 0.08


def test_large_overdispersed_counts_keep_their_power():
    rng = np.random.default_rng(0)
    W = rng.normal(size=(100, 200))
    counts = rng.poisson(500 * rng.gamma(4, 1 / 4, (100, 20)) * np.exp(0.3 * W[:, :1]))
    table = defpipe.screen(W, counts, features=[0], family="poisson")
    assert (table["p_value"] < 0.001).mean() >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_the_rising_fit_is_scipy_s(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=50).round(1) + seed * np.arange(50) / 50, rng.integers(1, 9, 50)
    np.testing.assert_allclose(
        rising_fit(values, weights), isotonic_regression(values, weights=weights).x, atol=1e-12
    )
