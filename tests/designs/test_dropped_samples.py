"""Gaps in the variables, and levels that stand for gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import in_words, study_of

import defpipe
from defpipe import InputError, StudyWarning
from defpipe._config.methods import MethodOptions
from defpipe._notices.notice import some
from defpipe._notices.results import OutsizedSamples
from defpipe._notices.study import DroppedSamplesDiffer, Loss
from defpipe._study.dropped import chance_of
from defpipe._study.setup import Setup

PLACE = np.arange(80)
Y, AGE = np.random.default_rng(0).normal(size=(2, 80))
GROUP = np.where(PLACE % 2, "ill", "well")


def gapped(values, where):
    return pd.Series(values).mask(where)


@pytest.mark.parametrize(
    ("sheet", "finding"),
    [
        (
            {"y": GROUP, "c": gapped(AGE, PLACE % 4 == 1)},
            "20 of the 40 that are 'ill', but 0 of the other 40",
        ),
        ({"y": PLACE % 2, "c": gapped(AGE, PLACE % 4 == 0)}, "20 of the 40 that are '0'"),
        ({"y": Y, "c": gapped(AGE, Y > 0.8)}, "their median is 1."),
        ({"y": gapped(Y, (GROUP == "ill") & (PLACE > 8)), "c": GROUP}, "by 'c', 36 of the 40 that are 'ill'"),
        ({"y": gapped(Y, PLACE % 2 == 0), "c": AGE, "status": PLACE % 2}, "by 'status', 40 of the 40"),
        ({"y": GROUP[:16], "c": gapped(AGE[:16], (PLACE[:16] % 2 == 1) & (PLACE[:16] > 3))}, "6 of the 8"),
    ],
)
def test_dropped_samples_that_differ(check, sheet, finding):
    assert finding in check(sheet, covariates=["c"]).warned


def test_gaps_at_random_seldom_warn():
    rng = np.random.default_rng(1)
    matrix, warned = rng.normal(size=(60, 2)), 0
    for _ in range(100):
        responses = pd.DataFrame({"a": rng.normal(size=60), "b": rng.integers(0, 2, 60)})
        setup = Setup(study_of(matrix, responses, gapped(AGE[:60], rng.random(60) < 0.3)), MethodOptions())
        warned += any(isinstance(notice, DroppedSamplesDiffer) for notice in setup.notices)
    assert warned <= 2


def test_a_class_that_a_comparison_leaves_out_is_not_a_gap(check):
    kind = np.array(["a", "b", "c", "c"])[PLACE % 4]
    sheet = {"kind": kind, "site": np.where((kind == "c") | (PLACE < 8), "north", "south")}
    assert check(sheet, case="a", reference="b", covariates=["site"]).warnings == []


def test_the_chance_is_fisher_s():
    expected = stats.fisher_exact([[9, 21], [4, 66]], alternative="greater").pvalue
    assert chance_of(Loss("a", 9, 30, 4, 70)) == pytest.approx(expected)


@pytest.mark.parametrize("role", ["responses", "covariates"])
def test_an_empty_column_is_named(check, role):
    with pytest.raises(InputError, match="'bmi' is empty in all 80 samples"):
        check({"y": Y, "bmi": np.nan}, **{role: ["bmi"]})


def test_a_nearly_empty_column_is_named(check):
    with pytest.raises(InputError, match=r"too few samples.*'bmi' has 77 gaps"):
        check({"y": Y, "bmi": gapped(AGE, PLACE > 2)}, covariates=["bmi"])


RECEPTOR = np.array(["high", "low", "high", "low", "not evaluated", "high", "low", "UNKNOWN"])[PLACE % 8]


@pytest.mark.parametrize("keys", [{}, {"case": "high"}])
def test_unknown_is_no_class_of_a_response(check, keys):
    setup = check({"er": RECEPTOR}, **keys)
    (response,) = setup.responses
    assert (response.name, len(response.question.y), response.question.y.sum()) == ("er", 60, 30)
    assert "'not evaluated', 'UNKNOWN' in 20 samples" in setup.warned
    assert "`subset`" in setup.warned


def test_unless_the_user_names_it(check):
    setup = check({"er": RECEPTOR}, subset={"er": ["high", "low", "unknown"]})
    assert [response.name for response in setup.responses] == ["er=low", "er=high", "er=UNKNOWN"]
    assert setup.warnings == []
    assert "would ask who is unknown" in check({"origin": np.where(PLACE % 2, "lung", "Unknown")}).warned


def test_unknown_in_python_and_in_a_covariate(check):
    with pytest.warns(StudyWarning, match="left out as gaps"):
        table = defpipe.screen(np.random.default_rng(0).normal(size=(80, 3)), RECEPTOR)
    assert set(table["n_samples"]) == {60}
    setup = check({"y": Y, "er": RECEPTOR}, covariates=["er"])
    assert "'not evaluated', 'UNKNOWN' are kept, as a level of their own" in setup.said


def test_a_warning_that_holds_for_several_responses_is_given_once(check):
    skewed = {name: np.exp(power * Y) for name, power in (("a", 2), ("b", 3), ("c", 4))}
    setup = check({**skewed, "d": AGE, "batch": PLACE % 4}, responses=list("abcd"), covariates=["batch"])
    (warning,) = setup.warnings
    assert warning.startswith("The response 'a' is very skewed")
    assert warning.endswith("This also holds for 'b', 'c'.")


def test_warnings_about_different_samples_stay_apart():
    doubts = [
        OutsizedSamples(some([sample]), share, some([]), False, False, response=response)
        for response, sample, share in (("a", "s1", 0.3), ("b", "s2", 0.3), ("c", "s1", 0.45))
    ]
    first, second = in_words(doubts)["warnings"]
    assert ("'s1' holds 30%" in first, first.endswith("This also holds for 'c'.")) == (True, True)
    assert ("'s2'" in second, "also holds" in second) == (True, False)
