import numpy as np
import pytest
import statsmodels.api as sm
from studies import NUMBERS, censored, frames, study, study_of

import defpipe
from defpipe._analyses.calibration import trial
from defpipe._analyses.calibration.hidden import plan_hidden
from defpipe._analyses.calibration.scenarios import Scenario, draw, plan_scenarios
from defpipe._analyses.calibration.summary import summarise
from defpipe._analyses.calibration.trial import Score, measure_tests, screen_draw
from defpipe._config.methods import MethodOptions
from defpipe._inference.cox import Cox
from defpipe._inference.models import Gaussian
from defpipe._inference.nodewise import fit_nodewise
from defpipe._inference.registry import add_ratios
from defpipe._inference.rows import blank_rows
from defpipe._inference.whitening import without_background
from defpipe._study.setup import Setup


@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "robust"}, {"method": "debiased"}, {"method": "ols"}, {"family": "binomial"}],
    ids=str,
)
def test_a_trial_gives_the_rows_of_a_screen(prepare, settings, monkeypatch):
    monkeypatch.setattr(trial, "BLOCK", 7)
    W, y, C = study(1, n=120, p=100, q=2)
    panel, question, nodewise = prepare(W, y > y.mean() if "family" in settings else y, C, **settings)
    truth = draw(panel, plan_scenarios(panel, question, nodewise)[0][1], np.random.default_rng(0))
    others = np.delete(np.arange(100, dtype=np.int32), truth.planted)

    asked = trial.asked_on(panel, question, truth.model)
    rows = screen_draw(panel, asked, nodewise, truth.planted, others)
    add_ratios(rows, panel, asked, truth.planted, nodewise.take(truth.planted))

    table = defpipe.screen(W, truth.model.y, C, **settings)
    np.testing.assert_allclose(rows["statistic"][3:], table["statistic"][others], atol=1e-9)
    planted = defpipe.screen(W, truth.model.y, C, truth.planted.tolist(), **settings).set_index("feature")
    np.testing.assert_allclose(
        rows[NUMBERS][:3].tolist(), planted.loc[truth.planted.astype(str), NUMBERS], atol=1e-7
    )


@pytest.mark.parametrize("kind", ["gaussian", "weighted", "binomial", "poisson"])
def test_planted_coefficients_are_in_the_units_of_the_data(prepare, kind, monkeypatch):
    monkeypatch.setattr("defpipe._analyses.calibration.scenarios.STRENGTHS", (20, 30, 40))
    W, y, C = study(2, n=6000, p=6, q=1)
    family = {"binomial": sm.families.Binomial(), "poisson": sm.families.Poisson()}.get(kind)
    weights = {"feature_weights": np.linspace(5, 50, len(y))} if kind == "weighted" else {}
    y = y if family is None else (y > y.mean()).astype(int)
    panel, question, nodewise = prepare(W, y, C, family=kind if family else "gaussian", **weights)
    truth = draw(panel, plan_scenarios(panel, question, nodewise)[0][1], np.random.default_rng(0))

    fit = sm.GLM(truth.model.y, np.column_stack([W, C, np.ones(len(y))]), family).fit()

    expected = np.zeros(6)
    expected[truth.planted] = truth.coefficients
    assert (np.abs(fit.params[:6] - expected) < 4 * fit.bse[:6]).all()
    assert np.abs(fit.tvalues[truth.planted]).max() > 15  # so a wrong unit would have shown


def test_measures_count_the_right_features():
    rows = blank_rows(6)
    # Two planted, one with another kind of effect, and three null of which one has no test.
    rows["statistic"] = [6.0, 2.0, 5.0, 4.0, 0.1, np.nan]
    rows["status"][5] = "not_converged"
    null = np.arange(6) >= 3

    found = [(name, value) for name, _, value in measure_tests(rows, null, np.array([1.0, 0.5]), 0.05, 0.01)]

    assert found == [
        ("false_positive_rate", 1 / 2),
        ("false_discovery_rate", 1 / 3),
        ("family_wise_error", 1),
        ("power", 1),
        ("discovery_power", 1),
        ("power", 1),
        ("discovery_power", 0),
    ]


def test_the_family_wise_error_is_holm_s():
    rows = blank_rows(4)
    rows["statistic"] = [6.0, 6.0, 2.1, 0.1]  # Benjamini and Hochberg pass the third, and Holm does not
    found = {
        name: value for name, _, value in measure_tests(rows, np.arange(4) >= 2, np.empty(0), 0.05, 0.05)
    }
    assert (found["false_discovery_rate"], found["family_wise_error"]) == (1 / 3, 0)


@pytest.mark.parametrize("kind", ["none", "groups", "slope", "slope, two levels", "slope, counts"])
def test_a_shuffle_keeps_the_response_s_shape_and_its_link_with_the_covariates(prepare, kind):
    rng = np.random.default_rng(0)
    c = np.arange(200) % 3 * 1.0 if kind == "groups" else rng.normal(size=200)
    y = 2 * c + rng.lognormal(size=200)
    y = {
        "slope, two levels": 1.0 * (c + rng.normal(size=200) > 1),
        "slope, counts": rng.poisson(np.exp(c)),
    }.get(kind, y)
    family = "poisson" if "counts" in kind else "auto"
    panel, question, nodewise = prepare(
        rng.normal(size=(200, 3)), y, None if kind == "none" else c, family=family
    )
    scenario = plan_scenarios(panel, question, nodewise)[0][-1]

    draws = np.array([draw(panel, scenario, rng).model.y for _ in range(100)])

    fit = np.polyfit(c, y, 1)
    slopes = np.polyfit(c, draws.T, 1)[0]
    assert slopes.mean() == pytest.approx(0 if kind == "none" else fit[0], abs=0.1 * fit[0])
    kept = np.polyval(fit, c) if kind == "slope" else 0
    np.testing.assert_allclose(np.sort(draws - kept), np.tile(np.sort(y - kept), (100, 1)), atol=1e-9)
    assert (draws != y).mean() > 0.1


@pytest.mark.parametrize("covariate", ["none", "groups", "slope"])
def test_a_shuffle_moves_each_time_with_its_event(prepare, covariate):
    matrix, risk, slope = frames(0, n=80, p=3, q=1)
    time, event = censored(risk)
    covariates = {"none": None, "groups": slope > 0, "slope": slope}[covariate]
    panel, question, nodewise = prepare(matrix, time, covariates, event=event)
    scenario = plan_scenarios(panel, question, nodewise)[0][-1]

    shuffled = draw(panel, scenario, np.random.default_rng(0)).model

    assert (shuffled.time != time).mean() > 0.5
    assert sorted(zip(shuffled.time, shuffled.event, strict=True)) == sorted(zip(time, event, strict=True))
    np.testing.assert_allclose(shuffled.y, Cox.of(shuffled.time, shuffled.event).y, atol=1e-12)


@pytest.mark.parametrize(
    ("measure", "values", "holds"),
    [
        ("false_positive_rate", [0.07, 0.071], True),
        ("false_positive_rate", [0.08, 0.081], False),
        ("false_positive_rate", [0.05, 0.15], True),  # too uncertain to call
        ("coverage", [0.93, 0.931], True),
        ("coverage", [0.92, 0.921], False),
        ("coverage", [1.0, 1.0], True),
    ],
)
def test_a_level_fails_only_if_errors_are_clearly_too_frequent(measure, values, holds):
    (row,) = summarise([Score("sparse", 9, measure, np.nan, value) for value in values], "chosen", 0.95, 0.05)
    assert row.holds == holds
    assert row.mc_error == pytest.approx(np.ptp(values) / 2)


DONOR = np.arange(160) // 4


def share_between_donors(y):
    """The one-way analysis of variance's estimate."""
    visits = np.reshape(y, (-1, 40, 4))
    within = visits.var(axis=2, ddof=1).mean(axis=1)
    between = visits.mean(axis=2).var(axis=1, ddof=1) - within / 4
    return np.mean(between / (between + within))


@pytest.mark.parametrize("kind", ["skewed", "two levels"])
def test_simulated_and_shuffled_responses_keep_the_donors_alike(kind):
    rng = np.random.default_rng(0)
    y = np.exp((1.5 * rng.normal(size=40)[DONOR] + rng.normal(size=160)) / 4)
    y = 1.0 * (y > 1) if kind == "two levels" else y
    setup = Setup(study_of(rng.normal(size=(160, 3)), y, None, groups=DONOR), MethodOptions())
    (response,) = setup.responses
    panel = setup.panel(response.cohort)
    nodewise = fit_nodewise(panel, response.question.penalty, np.arange(3, dtype=np.int32))
    none, *_, shuffle = plan_scenarios(panel, response.question, nodewise, response.resemblance.best_tau)[0]

    simulated, shuffled = ([draw(panel, each, rng).model.y for _ in range(200)] for each in (none, shuffle))

    assert share_between_donors(y) > 0.35
    assert share_between_donors(simulated) == pytest.approx(share_between_donors(y), abs=0.05)
    assert share_between_donors(shuffled) == pytest.approx(share_between_donors(y), abs=0.05)
    np.testing.assert_array_equal(np.sort(shuffled), np.tile(np.sort(y), (200, 1)))
    assert abs(np.corrcoef(y, shuffled)[0, 1:].mean()) < 0.05


@pytest.mark.parametrize("background", [False, True])
def test_the_hidden_scenario_s_panel_is_that_of_the_features_that_stay(background):
    matrix, y, covariates = frames(0, n=50, p=140, q=1)

    def panel_of(matrix):
        setup = Setup(study_of(matrix, y, covariates), MethodOptions(background=background))
        return setup.panel(setup.responses[0].cohort), setup.responses[0].question

    panel, question = panel_of(matrix)
    part, asked, scenario = plan_hidden(panel, question, Scenario("none", Gaussian, np.ones(50)), seed=0)

    expected, expected_question = panel_of(matrix[part.names])
    np.testing.assert_allclose(without_background(expected).design.columns, part.design.columns, atol=1e-9)
    assert (part.p, asked.penalty) == (105, expected_question.penalty)
    left_out = sm.OLS(matrix.drop(columns=part.names), sm.add_constant(covariates)).fit().resid
    first = np.linalg.svd(left_out / left_out.std())[0][:, 0]
    assert abs(scenario.components[0] @ first) == pytest.approx(1)
