"""Groups and kinship against statsmodels, and against the oracle on data whitened by hand."""

import tracemalloc
import warnings

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from studies import NUMBERS, assert_same, censored, frames, study_of, untidy

import defpipe
from defpipe._config.methods import MethodOptions
from defpipe._inference.variance import TAUS
from defpipe._study.setup import Setup

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

N = 72
RNG = np.random.default_rng(0)
DONOR = RNG.permutation(np.repeat(np.arange(24), [1, 2, 4, 5] * 6))
BATCH = RNG.integers(12, size=N)
MARKERS = RNG.normal(size=(N, 30))
DENSE = 2 * MARKERS @ MARKERS.T / 30
FAMILIES = np.kron(np.eye(N // 3), [[1, 0.9, 0.75], [0.9, 1, 0.8], [0.75, 0.8, 1.1]])


def same(labels):
    return 1.0 * (labels[:, None] == labels)


def unit_diagonal(kinship):
    return kinship / np.diag(kinship).mean()


# The arguments, and the terms of the K that they stand for.
DESIGNS = {
    "one group": ({"groups": DONOR}, [same(DONOR)]),
    "crossed groups": ({"groups": np.c_[DONOR, BATCH]}, [same(DONOR), same(BATCH)]),
    "nested groups": ({"groups": np.c_[DONOR, DONOR // 2]}, [same(DONOR), same(DONOR // 2)]),
    "dense kinship": ({"kinship": DENSE}, [unit_diagonal(DENSE)]),
    "families": ({"kinship": FAMILIES}, [unit_diagonal(FAMILIES)]),
    "both": ({"kinship": FAMILIES, "groups": DONOR}, [same(DONOR), unit_diagonal(FAMILIES)]),
}


def related_study(K, p=40, size=1.5, seed=0):
    matrix, y, covariates = frames(seed, n=N, p=p, q=1)
    rng, root = np.random.default_rng([seed, 5]), oracle.matrix_power(K, 0.5)
    return matrix + root @ rng.normal(size=(N, p)), y + size * root @ rng.normal(size=N), covariates


def mixed(terms, table):
    return np.tensordot(table.attrs["relatedness"]["y"].get("mix", np.ones(len(terms))), terms, 1)


def tau_of(table, response="y"):
    return table.attrs.get("relatedness", {response: {"tau": 0}})[response]["tau"]


@pytest.mark.parametrize("p", [12, 90])  # with and without the compact coordinates
@pytest.mark.parametrize("design", DESIGNS)
def test_rows_are_the_oracle_s_on_data_whitened_by_hand(design, p):
    arguments, terms = DESIGNS[design]
    matrix, y, covariates = related_study(sum(terms), p, size=3)
    table = defpipe.screen(matrix, y, covariates, background=False, **arguments)

    K = mixed(terms, table)
    tau = oracle.best_tau(y.to_numpy(), covariates, K, TAUS)
    assert (tau_of(table), tau > 0) == (tau, True)
    W, white_y, B = oracle.whitened(matrix, y, covariates, tau * K)
    expected = [oracle.def_row(W, white_y, j, B) for j in (0, 1, 7)]
    np.testing.assert_allclose(table[NUMBERS].iloc[[0, 1, 7]], expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("size", [0, 0.8, 2, 6])
def test_tau_the_share_and_the_marginal_test_are_a_mixed_model_s(size):
    matrix, y, covariates = related_study(same(DONOR), size=size, seed=3)
    table = defpipe.screen(matrix, y, covariates, groups=DONOR, intervals=False)
    found = table.attrs["relatedness"]["y"]

    with warnings.catch_warnings(action="ignore"):  # statsmodels warns of a variance at 0
        fit = sm.MixedLM(y, sm.add_constant(covariates), DONOR).fit(reml=True, method=["powell"])
    tau = fit.cov_re.iloc[0, 0] / fit.scale
    assert found["share"] == pytest.approx(tau / (1 + tau), abs=0.005)
    assert found["tau"] in (max(t for t in TAUS if t <= tau), min(t for t in TAUS if t >= tau))

    covariance = np.eye(N) + found["tau"] * same(DONOR)
    for feature in ("g0", "g9"):
        design = sm.add_constant(covariates.join(matrix[feature]))
        t = sm.GLS(y, design, covariance).fit().tvalues[feature]
        z = table.set_index("feature").at[feature, "marginal_statistic"]
        assert z == pytest.approx(np.sqrt(N - 1) * t / np.hypot(t, np.sqrt(N - 3)))


def test_the_marginal_test_is_near_a_mixed_model_s_own():
    matrix, y, covariates = related_study(same(DONOR), size=4, seed=1)
    table = defpipe.screen(matrix, y, covariates, groups=DONOR, intervals=False).set_index("feature")
    for feature in ("g10", "g20", "g30"):
        fit = sm.MixedLM(y, sm.add_constant(covariates.join(matrix[feature])), DONOR).fit()
        assert table.at[feature, "marginal_statistic"] == pytest.approx(fit.tvalues[feature], abs=0.25)


@pytest.mark.parametrize("kind", ["two levels", "counts", "survival"])
def test_other_families_take_the_linear_test_and_say_so(kind):
    matrix, risk, covariates = related_study(same(DONOR), size=4)
    options = {}
    if kind == "survival":
        y, event = censored(risk)
        options["event"] = event
        time, seen = y.to_numpy(), event.to_numpy(float)
        linear = oracle.penalised_cox(covariates.to_numpy(), np.empty((N, 0)), time, seen, 1.0)
    elif kind == "counts":
        y = linear = (risk - risk.min()).round()
        options["family"] = "poisson"
    else:
        y = linear = 1.0 * (risk > risk.median())
    table = defpipe.screen(matrix, y, covariates, groups=DONOR, background=False, **options)

    tau = tau_of(table, y.name)
    W, white_y, B = oracle.whitened(matrix, linear, covariates, tau * same(DONOR))
    np.testing.assert_allclose(table[NUMBERS].iloc[0], oracle.def_row(W, white_y, 0, B), rtol=1e-5)
    assert (tau > 0, set(table["family"])) == (True, {"martingale" if kind == "survival" else "gaussian"})
    assert "takes the linear test. An estimate is the change in" in table.attrs["notes"][-1]


@pytest.mark.parametrize("design", ["both", "one group"])
def test_signals_sets_and_contrasts_are_whitened_too(design):
    arguments, terms = DESIGNS[design]
    matrix, y, covariates = related_study(sum(terms), p=14)
    y += 2 * matrix["g5"]
    weights = np.r_[1.0, -2.0, np.zeros(12)]

    contrast = defpipe.contrast(matrix, y, weights, covariates, **arguments)
    sets = defpipe.gene_sets(matrix, y, {"a": ["g1", "g2"]}, covariates, tails="normal", **arguments)
    signals = defpipe.signals(matrix, y, covariates, tails="normal", **arguments)

    W, white_y, B = oracle.whitened(matrix, y, covariates, tau_of(sets) * mixed(terms, sets))
    np.testing.assert_allclose(
        contrast[NUMBERS].iloc[0], oracle.contrast_row(W, white_y, weights, B, refit=True), rtol=1e-6
    )
    members = np.sort(
        [2 * stats.norm.sf(abs(oracle.outside_statistic(W, white_y, j, [1, 2], B))) for j in (1, 2)]
    )
    assert sets["p_value"].item() == pytest.approx(min(2 * members[0], members[1]))
    first = signals.iloc[0]
    left_out = matrix.columns.get_indexer(first["features"])
    assert "g5" in first["features"]
    assert first["statistic"] == pytest.approx(oracle.outside_statistic(W, white_y, left_out[0], left_out, B))


@pytest.mark.parametrize("design", ["both", "dense kinship", "one group"])
def test_no_order_and_no_thread_changes_a_result(design):
    arguments, terms = DESIGNS[design]
    matrix, y, covariates = related_study(sum(terms), p=110)
    ids = matrix.index
    arguments = {
        "groups": pd.Series(DONOR, ids) if "groups" in arguments else None,
        "kinship": pd.DataFrame(arguments["kinship"], ids, ids) if "kinship" in arguments else None,
    }
    tidy = defpipe.screen(matrix, y, covariates, **arguments)

    matrix, sheet = untidy(matrix, covariates.assign(y=y))
    matrix = matrix.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    mixed = defpipe.screen(matrix, sheet["y"], sheet["c0"], threads=2, **arguments)

    assert_same(mixed[mixed["feature"].isin(tidy["feature"])], tidy, 1e-7)


def test_each_response_has_its_own_tau_and_samples():
    matrix, y, covariates = related_study(same(DONOR), size=4)
    independent = pd.Series(np.random.default_rng(2).normal(size=N), y.index)
    responses = pd.DataFrame({"y": y, "independent": independent, "gapped": y.mask(DONOR % 5 == 0)})
    together = defpipe.screen(matrix, responses, covariates, groups=DONOR)
    assert tau_of(together, "y") > tau_of(together, "independent") == 0
    for name in responses:
        alone = defpipe.screen(matrix, responses[name], covariates, groups=DONOR)
        assert_same(together[together["response"] == name], alone)
    assert_same(
        together[together["response"] == "independent"],
        defpipe.screen(matrix, responses["independent"], covariates),
    )


def test_a_donor_effect_is_no_discovery_by_default_or_once_modelled():
    rng, donor = np.random.default_rng(0), np.arange(120) // 4
    genes = rng.normal(size=(120, 300)) + 1.5 * rng.normal(size=(30, 300))[donor]
    noise = rng.normal(size=(120, 40)) + 2 * rng.normal(size=(30, 40))[donor]

    def share_with_a_discovery(**options):
        table = defpipe.screen(genes, noise, intervals=False, **options)
        return (table.groupby("response")["q_value"].min() <= 0.05).mean()

    assert share_with_a_discovery(background=False) > 0.4
    assert share_with_a_discovery() <= 0.125
    assert share_with_a_discovery(groups=donor) <= 0.125


def test_groups_on_many_samples_need_no_square_matrix():
    rng, n = np.random.default_rng(0), 20_000
    groups = np.c_[np.arange(n) // 4, np.arange(n) // 40]
    genes, y = rng.normal(size=(n, 5)), rng.normal(size=n) + rng.normal(size=n)[groups[:, 0]]
    defpipe.screen(genes[:200], y[:200], groups=groups[:200, 0])  # load the libraries first
    tracemalloc.start()
    table = defpipe.screen(genes, y, groups=groups)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (tau_of(table) > 0, peak < n * n / 8) == (True, True)


def test_each_source_of_relatedness_gets_its_own_weight():
    rng = np.random.default_rng(0)
    family, cage = np.arange(180) // 6, np.arange(180) % 45
    kinship = (np.eye(180) + (family[:, None] == family)) / 2
    y = 2 * rng.normal(size=30)[family] + rng.normal(size=180)
    setup = Setup(study_of(rng.normal(size=(180, 5)), y, groups=cage, kinship=kinship), MethodOptions())
    found = setup.responses[0].resemblance

    def deviance(of_cages, of_kinship):
        covariance = np.eye(180) + of_cages * (cage[:, None] == cage) + of_kinship * kinship
        inverse = np.linalg.inv(covariance)
        left = y - inverse.sum(axis=0) @ y / inverse.sum()
        return np.linalg.slogdet(covariance)[1] + np.log(inverse.sum()) + 179 * np.log(left @ inverse @ left)

    grid = 2.0 ** np.arange(-4, 9)
    reached = deviance(*found.best_tau * np.array(found.mix))
    assert reached < min(deviance(a, b) for a in grid for b in grid) + 0.5
    assert reached < min(deviance(tau, tau) for tau in grid) - 4
    wanted = found.tau * (found.mix[0] * (cage[:, None] == cage) + found.mix[1] * kinship) + np.eye(180)
    covariance = setup.panel(setup.responses[0].cohort).relatedness
    np.testing.assert_allclose(covariance.colour(covariance.colour(np.eye(180))), wanted, atol=1e-8)
