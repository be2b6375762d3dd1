"""Survival tables as registries write them."""

import numpy as np
import pandas as pd
import pytest

import defpipe
from defpipe import InputError
from defpipe._cli.flags import configuration

DAYS = np.random.default_rng(0).integers(30, 3000, 50).astype(float)
DIED = np.arange(50) % 5 < 2
KEYS = {"responses": ["death"], "event": "vital"}


@pytest.fixture
def registry():
    return pd.DataFrame(
        {
            "death": np.where(DIED, DAYS, np.nan),
            "last_contact_days": np.where(DIED, np.nan, DAYS),
            "vital": np.where(DIED, "Dead", "Alive"),
        }
    )


def test_times_for_the_events_alone_are_refused_and_the_other_column_is_named(check, registry):
    with pytest.raises(InputError, match=r"30 of the 30 censored.*Name 'last_contact_days' in `follow_up`"):
        check(registry, **KEYS)
    registry.loc[2, "death"] = 100  # one survivor with a time changes nothing
    with pytest.raises(InputError, match="29 of the 30 censored"):
        check(registry, **KEYS)


def test_events_with_no_time_are_not_blamed_on_the_indicator(check, registry):
    with pytest.raises(InputError, match=r"20 of the 20 events.*have no time") as refusal:
        check(registry, responses=["last_contact_days"], event="vital")
    assert "`case`" not in str(refusal.value)
    with pytest.raises(InputError, match="First check that 'Alive' is the event"):
        check(registry, responses=["last_contact_days"], event="vital", case="Alive")


def test_python_refuses_them_too(registry):
    with pytest.raises(InputError, match="fillna"):
        defpipe.screen(
            np.random.default_rng(0).normal(size=(50, 4)), registry["death"], event=registry["vital"]
        )


def test_follow_up_gives_every_sample_its_time(check, registry):
    registry.loc[0, "last_contact_days"] = 5  # a visit before the death
    setup = check(registry.fillna("'--"), follow_up="last_contact_days", **KEYS)
    model = setup.responses[0].question.model
    np.testing.assert_array_equal([model.time, model.event], [DAYS, DIED])
    assert setup.warnings == []


@pytest.mark.parametrize(
    ("row", "cells", "samples", "warning"),
    [
        (2, {"last_contact_days": -7}, 49, "is negative: 's2'"),
        (0, {"death": np.nan, "last_contact_days": 9}, 49, "an event but no 'death'"),
        (slice(None), {"last_contact_days": 4000}, 50, "may be swapped"),
    ],
)
def test_follow_up_that_does_not_fit(check, registry, row, cells, samples, warning):
    registry.loc[row, list(cells)] = list(cells.values())
    setup = check(registry, follow_up="last_contact_days", **KEYS)
    assert len(setup.cohorts[0].rows) == samples
    assert warning in setup.warned


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"event": None, "follow_up": "last_contact_days"}, "not a response with an `event`"),
        ({"follow_up": "vital"}, "has another part"),
        ({"follow_up": "site"}, "'site' is text"),
    ],
)
def test_refusals_of_follow_up(check, registry, keys, message):
    with pytest.raises(InputError, match=message):
        check(registry.assign(site="north"), **KEYS | keys)


def test_the_flag():
    flags = {"matrix": "m", "responses": ("t",), "event": ("e",)}
    for word in ("last", "t=last"):
        assert configuration(None, flags | {"follow_up": (word,)}).follow_up == {"t": "last"}


def test_some_survivors_without_a_time_get_a_warning(check, registry):
    registry["death"] = np.where(DIED | (np.arange(50) < 15), DAYS, np.nan)
    assert "21 of the 30 that are censored, but 0 of the other 20" in check(registry, **KEYS).warned


def test_no_censored_time_and_no_event(check, registry):
    assert "no censored time" in check(registry, subset={"vital": "Dead"}, **KEYS).warned
    with pytest.raises(InputError, match="no events") as refusal:
        check(registry.assign(death=DAYS), subset={"vital": "Alive"}, **KEYS)
    assert "`case`" not in str(refusal.value)


@pytest.mark.parametrize(
    ("censored", "event", "case", "doubted"),
    [
        ("0:Deceased", "1:Living", None, False),
        ("0:Progressed", "1:Stable", None, True),
        ("Dead", "Alive", "Alive", True),
        ("0:LIVING", "1:DECEASED", None, False),
        ("0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR", None, False),
        ("0:Progression free", "1:Recurred/Progressed", None, False),
        ("Dead of other causes", "Dead of disease", "Dead of disease", False),
    ],
)
def test_a_level_whose_word_contradicts_its_part(check, censored, event, case, doubted):
    setup = check({"death": DAYS, "vital": np.where(DIED, event, censored)}, case=case, **KEYS)
    assert ("was taken for the event" in setup.warned) == doubted
