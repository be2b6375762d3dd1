"""The matrix as a whole, its patterns, the features alone, and the model that predicts."""

import numpy as np
import oracle
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.metrics import r2_score, roc_auc_score
from statsmodels.stats.multitest import multipletests
from studies import censored, log_cpm, sparse_counts, study_of

import defpipe
from defpipe._analyses.folds import fold_design
from defpipe._config.methods import MethodOptions
from defpipe._inference.cox import Cox
from defpipe._inference.held_out import deal_folds, score_fold
from defpipe._inference.models import Gaussian
from defpipe._inference.performance import Order, concordance, r_squared
from defpipe._inference.prediction import Adjustment, Training
from defpipe._study.setup import Setup

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")


def programme(seed=0, n=80, p=120):
    """Two factors that every gene follows. The weaker drives y, and so do gene 0 and the covariate."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n, 2))
    age = rng.normal(size=n)
    W = (
        (factors * [1, 0.6]) @ rng.normal(size=(2, p))
        + np.outer(age, rng.normal(size=p))
        + rng.normal(size=(n, p))
    )
    own = rng.normal(size=n)
    W[:, 0] = own
    y = factors[:, 1] + 0.7 * own + age + 0.6 * rng.normal(size=n)
    ids = [f"s{k}" for k in range(n)]
    matrix = pd.DataFrame(W * rng.uniform(0.5, 3, p) + 5, ids).add_prefix("g")
    return matrix, pd.Series(y, ids, name="y"), pd.DataFrame({"age": age}, ids)


@pytest.mark.parametrize("p", [20, 120])
def test_a_feature_alone_has_the_t_test_of_least_squares(p):
    matrix, y, age = programme(p=p)
    table = defpipe.screen(matrix, y, age, intervals=False)
    expected = [sm.OLS(y, sm.add_constant(age.join(x))).fit().pvalues.iloc[-1] for _, x in matrix.items()]
    assert min(expected) < 1e-4
    assert np.isclose(table["marginal_p"], expected, rtol=1e-6, atol=0).mean() > 0.9
    assert (table["marginal_p"] >= np.multiply(expected, 1 - 1e-6)).all()
    np.testing.assert_allclose(table["marginal_q"], multipletests(table["marginal_p"], method="fdr_bh")[1])


def test_one_sample_that_is_extreme_on_both_sides_passes_no_feature_alone():
    matrix, y, _ = programme()
    y[:] = np.random.default_rng(1).normal(size=len(y))
    y.iloc[3] = 15
    matrix["rare"] = 1.0 * (np.arange(len(y)) == 3)
    assert stats.pearsonr(matrix["rare"], y).pvalue < 1e-15
    assert defpipe.screen(matrix, y, intervals=False)["marginal_p"].iloc[-1] > 0.005


@pytest.mark.parametrize("p", [30, 120])
def test_the_patterns_are_principal_components_under_a_t_test(p):
    matrix, y, age = programme(p=p)
    patterns = pd.DataFrame(defpipe.overall(matrix, y, age).attrs["patterns"])
    left = stats.zscore(oracle.project(oracle.base(len(y), age), matrix.to_numpy()))
    pca = PCA(2, svd_solver="full").fit(left)
    np.testing.assert_allclose(patterns["variance_share"], pca.explained_variance_ratio_)
    for row, scores in zip(patterns.itertuples(), pca.transform(left).T, strict=True):
        correlations = pd.Series(left.T @ stats.zscore(scores) / len(y), matrix.columns)
        lead = correlations.abs().idxmax()
        turn = np.sign(correlations[lead])
        fit = sm.OLS(y, sm.add_constant(age.assign(pattern=turn * scores))).fit()
        assert (row.features[0], np.sign(row.correlation)) == (lead, np.sign(fit.params["pattern"]))
        outcome = stats.zscore(oracle.project(oracle.base(len(y), age), y.to_numpy()))
        sandwich = np.sqrt(np.mean(stats.zscore(scores) ** 2 * outcome**2))
        t = fit.tvalues["pattern"] / (sandwich if sandwich > 1.3 else 1)
        assert row.p_value == pytest.approx(2 * stats.t.sf(abs(t), fit.df_resid), rel=1e-6)
        np.testing.assert_allclose(row.feature_correlations, turn * correlations[row.features], atol=1e-6)
    assert list(patterns["p_holm"] < 0.001) == [False, True]


def test_the_matrix_s_p_value_is_that_of_plain_shuffles():
    matrix, y, _ = programme(n=40, p=60)
    y = y / 3 + np.random.default_rng(2).normal(size=40)
    columns = stats.zscore(matrix.to_numpy())
    K = columns @ columns.T * 39 / columns.size
    kernels = [K, K @ np.linalg.inv(np.eye(40) + 2 / (1 + np.sqrt(39 / 60)) ** 2 * K)]
    rng = np.random.default_rng(5)
    left = (y - y.mean()).to_numpy()

    def p_value(shuffled):
        draws = stats.zscore([left, *shuffled], axis=1)
        sums = [((draws @ (each - np.diag(np.diag(each)))) * draws).sum(axis=1) for each in kernels]
        best = stats.rankdata(np.negative(sums), axis=1).min(axis=0)
        return np.mean(best <= best[0])

    permuted = rng.permuted(np.tile(left, (4000, 1)), axis=1)
    expected = max(p_value(permuted), p_value(left * rng.choice([-1, 1], (4000, 40))))
    assert 0.002 < expected < 0.5
    assert defpipe.overall(matrix, y)["p_matrix"].item() == pytest.approx(expected, rel=0.35)


@pytest.mark.parametrize("design", ["donors", "pairs", "wild samples"])
def test_null_responses_seldom_pass_and_are_not_predicted(design):
    rng = np.random.default_rng(0)
    n, count = 60, 150
    matrix = programme(n=n, p=100)[0].to_numpy()
    y = rng.normal(size=(n, count))
    if design == "wild samples":
        spread = np.exp(0.8 * rng.normal(size=(n, 1)))
        matrix, y, given = (matrix - 5) * spread, y * spread, {}
    else:
        donor = np.arange(n) // (3 if design == "donors" else 2)
        matrix, y = matrix + 2 * matrix[donor], y + 1.4 * rng.normal(size=(n, count))[donor]
        given = {"groups": donor} if design == "donors" else {"covariates": pd.Categorical(donor)}
    table = defpipe.overall(matrix, y, **given)
    assert (table[["p_overall", "p_matrix"]] <= 0.05).mean().max() < 0.1
    assert table["r2_held_out"].mean() < 0.01
    # A wild sample that is held out is predicted wildly, whatever the model.
    assert design == "wild samples" or table["r2_held_out"].mean() > -0.2


@pytest.mark.parametrize(("p", "with_covariates"), [(120, False), (120, True), (25, True)])
def test_the_model_is_the_slow_implementation_s(p, with_covariates):
    matrix, y, age = programme(p=p)
    covariates = age.to_numpy() if with_covariates else np.empty((len(y), 0))
    training = Training(matrix.to_numpy().T, Adjustment(covariates.T, np.arange(len(y))), np.arange(len(y)))
    ((_, weights),) = training.fit([Gaussian(y.to_numpy())])
    expected = oracle.lasso_ridge(matrix.to_numpy(), y.to_numpy(), covariates if with_covariates else None)
    assert np.count_nonzero(expected) == p
    np.testing.assert_allclose(weights.features, expected, atol=1e-8)
    rest = sm.OLS(y - matrix @ expected, np.c_[np.ones(len(y)), covariates]).fit().params[1:]
    np.testing.assert_allclose(weights.covariates, rest, atol=1e-8)


@pytest.mark.parametrize("is_time", [False, True])
def test_a_fold_learns_nothing_from_its_held_out_samples(is_time):
    matrix, y, age = programme()
    units = np.arange(len(y)) // 2
    unseen = deal_folds(units, 120) == 3
    first, *others = np.flatnonzero(unseen)

    def score(matrix, y, age):
        model = Cox.of(np.exp(-y), 1.0 * (y > -1)) if is_time else Gaussian(y)
        return np.array(score_fold(matrix.T, Adjustment(age.T, units), [model], unseen))[:, 0, 0]

    given = [each.to_numpy().copy() for each in (matrix, y, age)]
    before = score(*given)
    for each in given:
        each[others] += 7
    given[1][first] -= 5
    assert before[0] != 0
    np.testing.assert_allclose(score(*given), before, atol=1e-12)


def test_folds_keep_donors_pairs_and_siblings_together_or_say_that_they_cannot():
    matrix, y, _ = programme(p=5)
    donor = np.arange(80) // 2
    siblings = (np.eye(80) + (donor[:, None] // 2 == donor // 2)) / 2

    def design(**given):
        setup = Setup(study_of(matrix, y, **given), MethodOptions())
        found = fold_design(setup.cohorts[0], setup.study)
        return pd.Series(deal_folds(found.adjustment.units, 5)), found.split

    for given, together in (
        ({"groups": donor}, donor),
        ({"covariates": pd.Categorical(donor)}, donor),
        ({"kinship": siblings}, donor // 2),
    ):
        folds, split = design(**given)
        assert (folds.groupby(together).nunique().max(), set(folds.value_counts()), split) == (1, {8}, [])
    folds, split = design(groups=pd.DataFrame({"donor": donor, "run": np.arange(80) % 13}, y.index))
    assert (folds.groupby(donor).nunique().max(), split) == (1, ["run"])


def test_the_measures_are_scikit_learn_s_and_harrell_s():
    rng = np.random.default_rng(0)
    y = rng.normal(size=300)
    scores = (y + rng.normal(size=300)).round(1) / 2
    units = np.arange(300)
    cases = 1.0 * (y > 0.5)
    auc = concordance(scores, Order(-cases, cases), units, 1.96)
    r2 = r_squared(y - scores, y - y.mean(), units, 1.96)
    assert (auc.value, r2.value) == pytest.approx((roc_auc_score(cases, scores), r2_score(y, scores)))
    draws = rng.integers(300, size=(300, 300))
    for found, measure, truth in ((auc, roc_auc_score, cases), (r2, r2_score, y)):
        ends = np.quantile([measure(truth[rows], scores[rows]) for rows in draws], [0.025, 0.975])
        np.testing.assert_allclose(found[1:], ends, atol=0.025)

    time, event = (each.to_numpy(float)[:60] for each in censored(pd.Series(y)))
    pairs = [
        (scores[i] > scores[j]) + (scores[i] == scores[j]) / 2
        for i in range(60)
        for j in range(60)
        if event[i] and (time[j] > time[i] or (time[j] == time[i] and not event[j]))
    ]
    assert concordance(scores[:60], Order(time, event), units[:60], 1.96).value == pytest.approx(
        np.mean(pairs)
    )


def test_every_family_gets_every_rung_whatever_the_order_and_the_threads():
    matrix, y, age = programme(n=100)
    time, died = censored(y)
    classes = pd.qcut(y, 3, ["low", "middle", "high"])
    sheet = pd.DataFrame({"y": y, "ill": y > 0, "count": np.exp(1 + y / 2).round(), "class": classes})

    def run(matrix, **options):
        plain = defpipe.overall(matrix, sheet, age, family={"count": "poisson"}, **options)
        table = pd.concat([plain, defpipe.overall(matrix, time, age, event=died, **options)])
        return table.set_index("response")

    table = run(matrix)
    strong = table.drop(index="class=middle")
    assert (strong["q_overall"] < 0.01).all()
    assert (strong["marginal_discoveries"] > 0).all()
    assert list(table["r2_held_out"].isna()) == [False] * 6 + [True]
    assert list(table["auc_held_out"].notna()) == [False, True, False, True, True, True, True]
    for kind in ("r2", "auc"):
        rows = strong.filter(like=kind).dropna()
        assert rows.eval(
            f"{kind}_covariates < {kind}_held_out and {kind}_lower < {kind}_held_out < {kind}_upper"
        ).all()
    pd.testing.assert_frame_equal(run(matrix.iloc[::-1, ::-1], threads=2), table, rtol=1e-6)


def test_nearly_empty_genes_and_tiny_studies_get_numbers_or_nulls():
    rng = np.random.default_rng(0)
    for n, p in ((30, 200), (10, 3), (12, 1)):
        y = 1.0 * (np.arange(n) < 2)
        matrix = log_cpm(sparse_counts(rng, n, 200))[:, -p:] + (p < 5) * rng.normal(size=(n, p))
        row = defpipe.overall(matrix, y).iloc[0]
        assert 0 < row["p_overall"] <= 1
        assert 0 <= row["auc_lower"] <= row["auc_held_out"] <= row["auc_upper"] <= 1
        assert row["r2_held_out"] > -10


def test_a_gene_that_only_a_held_out_sample_has_gets_no_weight():
    matrix, y, _ = programme(n=60)
    rare = pd.DataFrame(np.eye(60), matrix.index).add_prefix("rare")
    assert defpipe.overall(matrix.join(rare), y)["r2_held_out"].item() > 0.3
