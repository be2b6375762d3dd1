"""`log-tmm` against edgeR 3.40.2.

edger.json holds, for each study, the rows `GENES` of `cpm(calcNormFactors(DGEList(x)), log = TRUE)`, where
x is the study's counts with the genes in rows.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import load_study

from defpipe._config.inputs import InputOptions, Roles

GENES = [0, 1, 57, 299]


def counts_of(kind):
    """RandomState's stream is frozen, so edgeR's numbers stay right for these."""
    rng = np.random.RandomState(1)
    typical = {"deep": 5, "shallow": 0.5, "mostly zeros": 3, "estimated": 3}[kind]
    means = rng.lognormal(typical, 2, 300) * rng.uniform(0.3, 3, (6, 1))
    means[:2, :30] *= 20  # a few genes take over two libraries
    counts = rng.poisson(means * rng.gamma(5, 0.2, means.shape)).astype(float)
    counts[:, 1] = 0
    if kind == "mostly zeros":  # so that the upper quartiles are 0
        counts *= rng.uniform(size=counts.shape) < 0.11
    return counts * rng.uniform(0.8, 1, counts.shape).round(2) if kind == "estimated" else counts


def table(counts):
    return pd.DataFrame(counts).add_prefix("g").rename(index="s{}".format).to_csv()


@pytest.mark.parametrize("kind", ["deep", "shallow", "mostly zeros", "estimated"])
def test_it_matches_edger(load, kind):
    expected = json.loads(Path(__file__).with_name("edger.json").read_text())[kind]
    values = load(table(counts_of(kind)), transform="log-tmm").matrix
    np.testing.assert_allclose(values.iloc[:, GENES].T, expected, rtol=0, atol=1e-6)


def test_it_undoes_a_change_in_composition_that_log_cpm_does_not(load):
    counts = np.tile(np.random.default_rng(0).integers(500, 5000, 200), (2, 1))
    counts[1, :20] *= 11
    tmm, cpm = (
        load(table(counts), transform=name).matrix.diff().iloc[1, 20:] for name in ("log-tmm", "log-cpm")
    )
    assert np.abs(tmm).max() < 0.01
    assert cpm.max() < -0.9


def test_units_are_summed_first_and_filters_come_after(load):
    counts = counts_of("deep")
    sheet = "sample,donor\n" + "".join(f"s{k},s{k // 2}\n" for k in range(6))
    combined = load(table(counts), sheet, transform="log-tmm", unit="donor", min_expression=100).matrix
    summed = load(table(counts[::2] + counts[1::2]), transform="log-tmm").matrix
    assert 0 < combined.shape[1] < 300
    pd.testing.assert_frame_equal(combined, summed[combined.columns])


def test_a_new_sample_changes_no_other_and_a_gap_stays_a_gap(write):
    counts = counts_of("deep")
    counts[2, 5] = np.nan

    def read(rows, *new):
        options = InputOptions(matrix=write(table(counts[:rows])), transform="log-tmm")
        return load_study(options, Roles(new_samples=new)).values

    np.testing.assert_allclose(read(6, "s5")[:5], read(5))
    assert np.argwhere(np.isnan(read(6))).tolist() == [[2, 5]]
