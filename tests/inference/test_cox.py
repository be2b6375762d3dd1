"""Censored times."""

from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from studies import assert_same, censored, frames, hidden

import defpipe
from defpipe import InputError, StudyWarning
from defpipe._inference.cox import Cox
from defpipe._solver.likelihoods import PartialLikelihood
from experiments import survival
from experiments.direct import answer, ask, panel_of


@pytest.fixture(scope="module")
def study():
    matrix, risk, C = frames(0, n=120, p=40, q=2)
    return matrix, *censored(risk), C


def test_the_quadratic_is_the_whole_hessian(study):
    time, event = (own.to_numpy(float) for own in study[1:3])
    eta, likelihood = np.random.default_rng(0).normal(size=len(time)), PartialLikelihood(time, event)
    loss, martingale, hessian = oracle.breslow(eta, time, event)
    whiten, pearson = likelihood.quadratic(eta, likelihood.score(eta))
    root = whiten(np.eye(len(eta)))
    assert len(set(time[event == 1])) < 0.8 * event.sum()
    assert likelihood.losses(eta).sum() == pytest.approx(loss)
    np.testing.assert_allclose(root @ root.T, hessian, atol=1e-12)
    np.testing.assert_allclose(root @ pearson, martingale, atol=1e-12)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_unpenalised_fit_is_that_of_statsmodels(study, ties):
    matrix, time, event, C = study
    X, model = (
        np.hstack([C, matrix.iloc[:, :4]]),
        Cox.of(time.to_numpy(), event.to_numpy(float), ties == "efron"),
    )
    expected = X @ PHReg(time.to_numpy(), X, event.to_numpy(), ties=ties).fit().params
    eta = model.null_fit(panel_of(matrix.to_numpy(), X.T).basis).eta
    np.testing.assert_allclose(eta - eta.mean(), expected - expected.mean(), atol=1e-7)


@pytest.mark.parametrize("adjusted", [False, True])
def test_statistics_and_intervals_match_the_slow_implementation(study, adjusted):
    matrix, time, event, C = study
    table = defpipe.screen(
        matrix, time, C if adjusted else None, event=event, tails="normal", background=False
    )
    arrays = matrix.to_numpy(), time.to_numpy(), event.to_numpy(float)

    def curve(j, grid, share=1.0):
        C_or_none = C.to_numpy() if adjusted else None
        (M, rx, m), *fits = (oracle.cox_residuals(*arrays, j, [j], C_or_none, t, share) for t in (0, *grid))
        first, *rest = (own @ rx / np.linalg.norm(own * rx) for own in (M, *(fit[0] for fit in fits)))
        return np.sqrt(m) * oracle.correlation(M, rx) / first * np.array([first, *rest])

    z, extended = stats.norm.isf(0.025), []
    for j in (0, 1, table["p_value"].rank().eq(15).idxmax()):
        row = table.iloc[j]
        side = np.sign(row["estimate"])
        near, far = row[["ci_lower", "ci_upper"][:: int(side)]]
        at_zero, *at, plain = curve(j, (near, row["estimate"], far))
        assert row["statistic"] == pytest.approx(at_zero, abs=1e-7)
        np.testing.assert_allclose(at, [side * z, 0], atol=1e-5)
        light = curve(j, [far], 0.7)[1]
        assert max(side * plain, side * light) == pytest.approx(-z, abs=1e-5)
        extended.append(side * light > side * plain)
    assert any(extended)
    given = table.dropna(subset="ci_lower")
    assert set(given.index) == set(table["p_value"].nsmallest(20).index)
    assert ((given["ci_lower"] * given["ci_upper"] > 0) == (given["p_value"] < 0.05)).all()


def test_the_marginal_effect_is_one_newton_step_of_statsmodels(study):
    matrix, time, event, C = study
    null = PHReg(time.to_numpy(), C.to_numpy(), event.to_numpy()).fit().params
    full, start = PHReg(time.to_numpy(), np.c_[matrix["g0"], C], event.to_numpy()), np.r_[0, null]
    step = np.linalg.solve(-full.hessian(start), full.score(start))[0]
    table = defpipe.screen(matrix, time, C, event=event, intervals=False, background=False)
    assert table["marginal_effect"][0] == pytest.approx(step, rel=1e-6)


@pytest.mark.parametrize("p", [3, 110])
def test_heavy_ties_leave_a_large_hazard_ratio_whole(p):
    rng = np.random.default_rng(0)
    W = rng.normal(size=(1500, p))
    death, end = np.ceil(3 * rng.exponential(size=(2, 1500)) * [np.exp(-W[:, 0]), np.full(1500, 2)])
    time, event = np.minimum(death, end), death <= end
    fits = {ties: PHReg(time, W[:, :1], event, ties=ties).fit().params[0] for ties in ("efron", "breslow")}
    assert fits["breslow"] < fits["efron"] - 0.15
    assert defpipe.def_test(time, W[:, 0], W[:, 1:], event=event).estimate == pytest.approx(
        fits["efron"], abs=0.03
    )


def test_only_the_order_of_the_times_matters(study):
    matrix, time, event, C = study
    words = event.map({True: "1:DECEASED", False: "0:LIVING"})
    a = defpipe.screen(matrix, time, C, event=event)
    b = defpipe.screen(matrix.iloc[::-1, ::-1], time**2, C, event=words, threads=2)
    assert_same(a, b, 1e-6)
    assert b.attrs["case"] == {"months": "1:DECEASED"}


def test_signals_and_gene_sets():
    matrix, risk, _ = hidden(0, n=200, p=30)
    time, event = censored(risk)
    found = defpipe.signals(matrix, time, event=event, tails="normal", background=False).set_index("size")
    assert set(found.loc[3, "features"]) == {"g0", "g1", "g2"}
    arrays = matrix.to_numpy(), time.to_numpy(), event.to_numpy(float)
    T = {}
    for j in range(3):
        M, rx, m = oracle.cox_residuals(*arrays, j, [0, 1, 2], None)
        T[f"g{j}"] = np.sqrt(m) * oracle.correlation(M, rx)
    assert found.loc[3, "statistic"] == pytest.approx(T[found.loc[3, "lead"]], rel=1e-6)
    sets = defpipe.gene_sets(matrix, time, {"abl": list(T)}, event=event, tails="normal", background=False)
    simes = stats.false_discovery_control(2 * stats.norm.sf(np.abs([*T.values()]))).min()
    assert sets["p_value"][0] == pytest.approx(simes, rel=1e-5)


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_the_guard_demotes_a_gene_that_one_long_survivor_carries():
    rng = np.random.default_rng(0)
    matrix, time = rng.normal(size=(60, 30)), np.arange(60.0)
    matrix[-2:, 0] += 30
    row = defpipe.screen(matrix, time, event=np.ones(60), intervals=False).iloc[0]
    assert row["p_value"] > 0.001 > row["p_normal"]
    assert "from 1 sample." in row["note"]


def test_a_covariate_level_without_events_is_survived(study):
    matrix, time, event, _ = study
    site = pd.Series(np.where(~event & (np.arange(120) < 40), "quiet", "busy"), time.index, name="site")
    with pytest.warns(StudyWarning, match="predict 'months' perfectly"):
        table = defpipe.screen(matrix, time, site, event=event)
    assert (table["status"] == "ok").all()


@pytest.mark.parametrize("setting", survival.SETTINGS[:3])
def test_the_level_holds(setting):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(300):
        W, model = survival.study(setting, 0.0, rng)
        question = replace(ask(panel := panel_of(W), [], intervals=False), model=model)
        rejected.append(answer(panel, question)[0]["p_value"] <= 0.05)
    assert stats.binomtest(sum(rejected), len(rejected), 0.07, "greater").pvalue > 0.05
    assert sum(rejected) > 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, e: {"event": e & False}, "no events"),
        (lambda t, e: {"y": t - 2}, r"negative \(-1\) in sample"),
        (lambda t, e: {"event": e.map({True: "A", False: "B"})}, "Name the one that is the event"),
        (lambda t, e: {"event": None, "family": "cox"}, "Name their indicator in `event`"),
        (lambda t, e: {"family": {"months": "poisson"}}, "its family is cox"),
        (lambda t, e: {"y": pd.qcut(t, 3, list("abc"))}, "a time must be a number"),
        (lambda t, e: {"method": "robust"}, "needs method def"),
        (lambda t, e: {"y": t * 0 + 1, "event": e | True}, "no order"),
    ],
)
def test_refusals(study, change, message):
    matrix, time, event, _ = study
    with pytest.raises(InputError, match=message):
        defpipe.screen(matrix, **{"y": time, "event": event} | change(time, event))


def test_warnings(study):
    matrix, time, event, _ = study
    with pytest.warns(StudyWarning, match="'2' was taken for the event"):
        defpipe.screen(matrix, time, event=event + 1, intervals=False)
    with pytest.warns(StudyWarning, match="events share one time"):
        defpipe.screen(matrix, time // 20, event=event, intervals=False, background=False)
    with pytest.warns(StudyWarning, match="looks like a follow-up time, beside 'died'"):
        defpipe.screen(
            matrix.assign(died=1.0 * event), np.sqrt(time), intervals=False, accept="censored-time"
        )


@pytest.mark.filterwarnings("ignore:.*share one time", "ignore:.*has no censored time")
@pytest.mark.parametrize("change", [lambda e: e.rename("CNSR"), lambda e: e * 0 + 1])
def test_an_indicator_that_may_mark_the_censored_times(study, change):
    matrix, time, event, _ = study
    with pytest.warns(StudyWarning, match="was taken for the event"):
        defpipe.screen(matrix, time, event=change(event), intervals=False, accept="event-level")


def test_an_unknown_status_is_a_gap(study):
    matrix, time, event, _ = study
    status = event.map({True: "Dead", False: "Alive"}).mask(np.arange(len(event)) < 9, "Not Reported")
    assert_same(
        defpipe.screen(matrix, time, event=status, intervals=False),
        defpipe.screen(matrix[9:], time[9:], event=event[9:], intervals=False),
    )


def test_dlbcl(shared):
    table = pd.read_csv(shared / "data/dlbcl.csv.gz", index_col=0)
    found = defpipe.screen(
        table.iloc[:, 2:], table["time"], event=table["status"], intervals=False, background=False
    )
    assert found["p_value"].min() == pytest.approx(4e-5, rel=0.2)
