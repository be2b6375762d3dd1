import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from studies import censored, frames, log_cpm, sparse_counts, study

from defpipe import InputError
from defpipe._analyses.calibration.columns import CALIBRATION, MEASURES
from defpipe._analyses.calibration.scenarios import SCENARIOS

SCHEMA = pa.schema(CALIBRATION)


def test_the_verdict_reports_a_failure_and_the_setting_that_mends_it(calibrated):
    rng = np.random.default_rng(0)
    uneven = rng.normal(size=(150, 30)) * np.exp(0.6 * rng.normal(size=(150, 1)))

    table, verdict = calibrated(uneven, rng.normal(size=150), replicates=40)

    rates = table[table["measure"] == "false_positive_rate"].set_index(["setting", "scenario"])
    assert rates.loc[("chosen", "heteroscedastic"), "value"] > 0.1
    assert rates.loc[("chosen", "none"), "holds"]
    assert rates.loc[("method: robust", "heteroscedastic"), "holds"]
    assert "does not hold its level" in verdict[0]
    assert "heteroscedastic" in verdict[0]
    assert any("(heteroscedastic)" in line and "Try `method: robust`" in line for line in verdict)


def test_an_exact_test_is_found_to_hold_its_level(calibrated):
    table, verdict = calibrated(*study(3, n=80, p=20, q=2), method="ols", replicates=100)

    assert set(table["scenario"]) == set(SCENARIOS) - {"hidden"}
    assert "The scenario hidden was skipped: it needs 40 features." in verdict
    assert set(table["measure"]) == {name for name in MEASURES if "signal" not in name and "set" not in name}
    exact = table[table["scenario"].isin(["none", "sparse", "dense"])]
    exact = exact[exact["measure"].isin(["false_positive_rate", "coverage"])]
    assert (abs(exact["value"] - exact["nominal"]) < 4 * exact["mc_error"]).all()
    power = table[(table["scenario"] == "sparse") & (table["measure"] == "power")]
    assert power["value"].is_monotonic_increasing
    assert verdict[0].startswith("Method ols holds its level")


def test_no_setting_is_recommended_without_evidence(calibrated):
    rng = np.random.default_rng(0)
    alike = rng.normal(size=(60, 1)) + 0.3 * rng.normal(size=(60, 12))

    # At this penalty, and at the smaller one that is tried, nothing is adjusted for.
    _, verdict = calibrated(alike, rng.normal(size=60), method="robust", penalty=2.0, replicates=10)

    [sparse] = [line for line in verdict[1:] if "(sparse)" in line]
    assert "not restored by `method: def` or `penalty: 1.4`" in sparse
    assert "Try" not in sparse


def test_the_user_s_own_response_shows_what_normal_tails_do(calibrated):
    rng = np.random.default_rng(0)
    arguments = log_cpm(sparse_counts(rng, 69, 1000)), rng.lognormal(size=69) ** 1.5
    table, verdict = calibrated(*arguments, replicates=40, intervals=False, tails="normal", background=False)

    errors = table.query("scenario == 'shuffled' and measure == 'family_wise_error'").set_index("setting")
    assert errors["holds"].to_dict() == {"chosen": False, "tails: guarded": True}
    assert "shuffled" in verdict[0]
    assert any("Try `tails: guarded`" in line for line in verdict)
    assert verdict[-1].startswith("Not tried: ")


def test_the_shuffled_response_meets_every_feature_in_a_slow_test_too(calibrated):
    W, y, _ = study(5, n=40, p=90)
    table, _ = calibrated(W, y > y.mean(), replicates=2, background=False)
    assert table.groupby("scenario")["features"].first()[["none", "shuffled"]].tolist() == [40, 90]


SETTINGS = {
    "def": {},
    "robust": {"method": "robust", "intervals": False},
    "debiased": {"method": "debiased"},
    "wald": {"method": "wald", "family": "binomial"},
    "binomial": {"family": "binomial"},
    "poisson": {"family": "poisson"},
    "the paper's binomial": {"family": "binomial", "background": False},
    "mutations": {"feature_family": "auto"},
    "counts": {"feature_family": "poisson"},
    "weights": {"weights": True, "feature_weights": True},
}


@pytest.mark.parametrize(("n", "p", "q"), [(6, 1, 1), (7, 4, 0), (30, 5, 2)])
@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_runs_on_small_studies(calibrated, name, n, p, q):
    W, y, _ = study(4, n=n, p=p)
    C = np.vander(np.arange(n), q + 1)[:, :q] if q else None
    settings = {key: np.linspace(1, 3, n) if "weights" in key else own for key, own in SETTINGS[name].items()}
    W[:, 0] = np.arange(n) % 3 == 0
    y = np.arange(n) % 2 if "family" in settings else y

    table, verdict = calibrated(np.abs(W), y, C, replicates=3, **settings)

    assert list(table) == list(CALIBRATION)
    pa.Table.from_pandas(table, SCHEMA)
    assert table["value"].between(0, 1).all()
    for scenario in SCENARIOS:
        skipped = any(line.startswith(f"The scenario {scenario} was skipped") for line in verdict)
        assert skipped != (scenario in set(table["scenario"]))
    assert "dense" not in set(table["scenario"])


def test_slow_tests_use_a_sample_of_features_and_say_so(calibrated):
    table, verdict = calibrated(*study(5, n=40, p=90), replicates=2, background=False)
    counts = table[table["setting"] == "chosen"].groupby("scenario")["features"].first()
    assert (counts["sparse"], counts["binary"]) == (90, 40)
    assert any("40 of the 90 features" in line for line in verdict)


def test_results_depend_on_the_seed_and_not_on_where_they_run(calibrated):
    distributed = pytest.importorskip("distributed")
    arguments = study(6, n=30, p=6)
    here = calibrated(*arguments, method="robust", replicates=11)
    ports = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.Client(processes=False, n_workers=2, threads_per_worker=1, **ports) as client:
        there = calibrated(*arguments, method="robust", replicates=11, client=client)

    pd.testing.assert_frame_equal(here.table, there.table)
    assert not here.table.equals(calibrated(*arguments, method="robust", replicates=11, seed=1).table)


def test_one_replicate_is_refused(calibrated):
    with pytest.raises(InputError, match="at least 2"):
        calibrated(*study(7, n=20, p=3), replicates=1)


@pytest.mark.parametrize("test", ["two levels", "survival", "weights"])
def test_the_default_is_measured_on_enough_features_for_its_steps(calibrated, test, monkeypatch):
    monkeypatch.setattr("defpipe._analyses.calibration.run.SLOW_CONTROLS", 30)
    matrix, y, _ = frames(0, n=60, p=140)
    time, event = censored(y)
    y, options = {
        "two levels": (y > 2, {}),
        "survival": (time, {"event": event}),
        "weights": (y, {"weights": np.linspace(1, 2, 60)}),
    }[test]
    table, _ = calibrated(matrix, y, replicates=4, intervals=False, **options)
    rates = table.query("setting == 'chosen' and measure == 'false_positive_rate'").set_index("scenario")
    assert rates.loc[["none", "hidden"], "features"].tolist() == (
        [40, 40] if test == "weights" else [140, 105]
    )
    assert 0.02 < rates["value"].mean() < 0.07


def test_a_hidden_factor_fails_and_the_background_mends_it(calibrated):
    rng = np.random.default_rng(0)
    # The loadings are weak, so that no sparse fit can stand in for the factors.
    matrix = rng.normal(size=(400, 8)) @ rng.normal(0, 0.15, (8, 800)) + rng.normal(size=(400, 800))
    table, verdict = calibrated(
        matrix, rng.normal(size=400), replicates=20, intervals=False, background=False
    )

    rates = table.query("scenario == 'hidden' and measure == 'false_positive_rate'").set_index("setting")
    assert rates["holds"].to_dict() == {"chosen": False, "background: true": True}
    assert set(rates["features"]) == {600}
    assert any("(hidden)" in line and "Try `background: true`" in line for line in verdict)
