"""Matrices that are read rightly, but hold something else than the analysis supposes."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import defpipe
from defpipe import InputError, StudyWarning

RNG = np.random.default_rng(0)
SHEET = {"y": RNG.normal(size=40)}
COUNTS = pd.DataFrame(RNG.poisson(RNG.lognormal(3, 1, 30), (40, 30))).add_prefix("g")
LOGS = pd.DataFrame(RNG.normal(8, 1, (40, 30))).add_prefix("g")


@pytest.mark.parametrize(
    ("values", "logged"),
    [
        (np.log1p(COUNTS * (RNG.random(COUNTS.shape) < 0.2)), True),
        (LOGS + 18, True),
        (COUNTS * 0.9, False),
        (COUNTS / COUNTS.to_numpy().sum(axis=1, keepdims=True), False),
    ],
    ids=["mostly zeros", "logged intensities", "estimated counts", "shares"],
)
@pytest.mark.parametrize("transform", ["log2", "log-tmm"])
def test_logarithms_that_would_be_taken_twice(check, values, logged, transform):
    assert ("logarithms already" in check(SHEET, values, transform=transform).warned) == logged


@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("normalise", [np.log1p, lambda counts: counts * 3.7])
def test_the_layer_that_holds_the_counts_is_named(tmp_path, stored, normalise):
    counts, path = COUNTS.to_numpy(float), tmp_path / "cells.h5ad"
    obs = pd.DataFrame({"donor": np.arange(40) // 4}, [f"c{k}" for k in range(40)])
    layers = {"scaled": stored(counts / 7), "umi": stored(counts)}
    anndata.AnnData(stored(normalise(counts)), obs, layers=layers).write_h5ad(path)
    with pytest.raises(defpipe.InputError, match="pass `layer='umi'`"):
        defpipe.read_matrix(path, unit="donor", transform="log-cpm")
    assert len(defpipe.read_matrix(path, unit="donor", transform="log-cpm", layer="umi")) == 10


def test_blanks_that_may_be_zeros(check):
    blanked = (COUNTS + 1).mask(RNG.random(COUNTS.shape) < 0.6)
    with pytest.raises(InputError, match="blanks may be zeros") as refusal:
        check(SHEET, blanked)
    assert "impute any gaps" not in str(refusal.value)
    with pytest.raises(InputError, match="blanks may be zeros"):
        defpipe.screen(blanked, SHEET["y"])
    assert "blanks may be zeros" in check(SHEET, blanked, impute=True, transform="log-cpm").warned
    blanked.iloc[0] = 0
    blanked.iloc[0, 0] = 5
    assert "may be zeros" not in check(SHEET, blanked, impute=True, transform="log-cpm").warned


@pytest.mark.parametrize(("share", "warns"), [(0.02, False), (0.55, True)])
def test_imputing_much_of_a_matrix(check, share, warns):
    assert (
        "makes up" in check(SHEET, LOGS.mask(RNG.random(LOGS.shape) < share), impute=True).warned
    ) == warns


def test_intensities_are_not_called_counts_and_their_gaps_are_low_values(check):
    intensities = (2 ** (LOGS + 15)).round()
    intensities.iloc[:3, 0] = np.nan
    warned = check(SHEET, intensities).warned
    assert "unlogged intensities" in warned
    assert "`transform: log2`" in warned
    assert ("raw counts" in warned, "too low to measure" in warned) == (False, True)


@pytest.mark.parametrize("separator", ["|", "; ", "."])
def test_taxa_of_several_ranks(check, separator):
    species = np.exp(LOGS.iloc[:, :12] - 8)
    species.columns = [f"g__{j // 3}{separator}s__{j}" for j in range(12)]
    genera = species.T.groupby(lambda name: name[:4]).sum().T
    assert "several ranks: 4 features hold others" in check(SHEET, genera.join(species)).warned
    assert check(SHEET, species).warnings == []
    with pytest.warns(StudyWarning) as caught:
        defpipe.screen(genera.join(species), SHEET["y"], accept="nested-features")
    for words in ("several ranks", "exact combinations of others"):
        assert any(words in str(warning.message) for warning in caught)


def test_ranks_without_their_lineages(check):
    species = np.exp(LOGS.iloc[:, :12] - 8).add_prefix("s__")
    genera = species.T.groupby(np.arange(12) // 3).sum().T.add_prefix("g__")
    assert "the g__ rows sum to the same as the s__ rows" in check(SHEET, genera.join(species)).warned


def test_groups_of_proteins_are_no_ranks(check):
    names = [f"P{j // 2}" + ";Q1" * (j % 2) for j in range(30)]
    assert check(SHEET, LOGS.set_axis(names, axis=1)).warnings == []


@pytest.mark.parametrize(
    ("name", "values", "suspect"),
    [
        ("Tumour size (cm)", LOGS["g0"], True),
        ("log_glucose", LOGS["g0"], True),
        ("meanGlucose2", LOGS["g0"], True),
        ("Albumin", LOGS["g0"], True),
        ("Parity", np.arange(40) % 4, True),
        ("Actb", LOGS["g0"], False),
        ("gain_12, gain_13", LOGS["g0"], False),
    ],
)
def test_clinical_columns_among_the_genes(check, name, values, suspect):
    setup = check({"glucose": SHEET["y"]}, LOGS.assign(**{name: values + 1}))
    assert (f"may be clinical variables: {name!r}" in setup.warned) == suspect


def test_metabolites_named_in_words_are_not_clinical(check):
    names = [
        f"{first}{second}ic acid" for first in ("Mal", "Cit", "Lac", "Ole", "Fum") for second in "abcdef"
    ]
    assert check(SHEET, LOGS.set_axis(names, axis=1)).warnings == []
    panel = LOGS.rename(columns={"g0": "Granzyme B", "g9": "IFN gamma"})
    assert check(SHEET, panel).warnings == []


def test_rare_mutations_are_not_to_be_filtered_as_low_counts(check):
    carriers = pd.DataFrame(np.eye(40, 30) + np.eye(40, 30, -1)).add_prefix("m")
    assert "min_expression" not in check(SHEET, carriers).warned
    assert "min_expression" not in check(SHEET, LOGS.join(carriers)).warned
    assert "min_expression" in check(SHEET, COUNTS.join(carriers), transform="log2").warned


@pytest.mark.parametrize("unit", [None, "owner"])
def test_most_variable_goes_by_the_values_before_they_are_ranked(check, unit):
    wide = LOGS.columns[[4, 11, 25]]
    values = LOGS.assign(**{name: 6 * LOGS[name] - 40 for name in wide})
    sheet = {"y": np.repeat(SHEET["y"][:20], 2), "owner": np.arange(40) // 2}
    study = check(sheet, values, transform="rank-normal", most_variable=3, unit=unit).study
    assert study.names == list(wide)
    assert np.abs(study.values).max() < 3
