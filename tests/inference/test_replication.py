"""An earlier study's findings, tested in a second."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from studies import censored, hidden, untidy

import defpipe
from defpipe import InputError
from defpipe._analyses.replication.orientation import orientation
from defpipe._notices.results import Coding


@pytest.fixture(scope="module")
def first():
    """The signals g10, and g0 with its near copies, of which g2 is a mirror image."""
    table = defpipe.signals(*study(1))
    assert sorted(map(sorted, table["features"])) == [["g0", "g1", "g2"], ["g10"]]
    return table.sort_values("size")


def study(seed, **shape):
    matrix, y, _ = hidden(seed, **shape)
    return matrix.assign(g2=-matrix["g2"]), y


def by_size(table):
    return table.iloc[np.argsort(table["features"].map(len).to_numpy())].reset_index(drop=True)


@pytest.mark.parametrize("sign", [1, -1])
def test_p_values_match_the_slow_implementation(first, sign):
    matrix, y, covariates = hidden(5, n=60, p=30, q=1)
    matrix["g2"] *= -1
    messy, sheet = untidy(matrix, covariates.assign(y=sign * y))
    with pytest.warns(defpipe.StudyWarning):
        table = by_size(
            defpipe.replicate(
                first, messy, sheet["y"], sheet[["c0"]], tails="normal", accept="shared-samples"
            )
        )

    for row, (members, signs) in zip(table.itertuples(), [([10], [1]), ([0, 1, 2], [1, 1, -1])], strict=True):
        arrays = matrix.to_numpy(), sign * y.to_numpy()
        T = np.array([oracle.outside_statistic(*arrays, j, members, covariates.to_numpy()) for j in members])
        assert row.p_value == pytest.approx(stats.false_discovery_control(stats.norm.sf(T * signs)).min())
        assert row.lead == f"g{members[(T * signs).argmax()]}"
    np.testing.assert_allclose(table["p_holm"], multipletests(table["p_value"], method="holm")[1])
    assert (table["p_holm"] < 0.01).all() if sign > 0 else (table["p_value"] > 0.99).all()


def test_a_finding_that_is_not_measured_does_not_count(first):
    matrix, y = study(5, p=30)
    table = by_size(defpipe.replicate(first, matrix.drop(columns=["g10", "g1"]), y))
    assert table[["status", "measured"]].to_numpy().tolist() == [["not_measured", 0], ["ok", 2]]
    assert np.isnan(table["p_holm"][0])
    assert table["p_holm"][1] == table["p_value"][1]


def test_a_duplicate_that_mirrors_its_twin_keeps_its_direction(first):
    matrix, y = study(5, p=30)
    table = by_size(defpipe.replicate(first, matrix.assign(a=-matrix["g10"]), y))
    assert table.loc[0, ["lead", "expected_sign"]].tolist() == ["a", -1]
    assert table["p_value"][0] == pytest.approx(
        by_size(defpipe.replicate(first, matrix, y))["p_value"][0], 0.5
    )


def test_symbols_join_two_platforms_whose_ids_clash(tmp_path):
    def symbols(name, shift):
        genes = pd.DataFrame({"probe": [f"g{(j + shift) % 120}" for j in range(120)]})
        genes.assign(symbol=[f"GENE{j}" for j in range(120)]).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    discoveries = defpipe.screen(*study(1), annotation=symbols("first.csv", 0))
    matrix, y = study(5)
    matrix.columns = [f"g{(j + 7) % 120}" for j in range(120)]
    table = defpipe.replicate(discoveries, matrix, y.rename("other"), annotation=symbols("second.csv", 7))
    assert table.loc[0, ["features", "tested", "earlier_kind"]].tolist() == [["g10"], ["g17"], "discovery"]
    assert table["p_holm"][0] < 1e-3


@pytest.mark.filterwarnings("ignore:.*sounds like the baseline")
def test_the_direction_follows_the_names_of_the_levels():
    def labels(y, order):
        return pd.Series(
            pd.Categorical(np.where(y > y.median(), "tumour", "normal"), order), y.index, name="y"
        )

    matrix, y = study(1, n=200)
    found = defpipe.signals(matrix, labels(y, ["normal", "tumour"]))
    matrix, y = study(5, n=200)
    same, turned = (
        defpipe.replicate(found, matrix, labels(y, order))
        for order in (["normal", "tumour"], ["tumour", "normal"])
    )
    assert (same["p_holm"] < 0.01).all()
    np.testing.assert_allclose(turned["p_value"], same["p_value"])
    np.testing.assert_allclose(turned["statistic"], -same["statistic"])

    found.attrs.clear()
    with pytest.raises(InputError, match="does not say which level of 'y' was the case"):
        defpipe.replicate(found, matrix, labels(y, ["normal", "tumour"]))


@pytest.mark.parametrize(
    ("earlier", "now", "named", "expected"),
    [
        (Coding(), Coding(), False, 1),
        (Coding(True), Coding(True), False, 1),
        (Coding(False, "AML", "ALL"), Coding(False, "all", "aml"), True, -1),
        (Coding(False, "AML", "ALL"), Coding(False, "AML", "the rest"), False, 1),
        (Coding(False, "AML", "ALL"), Coding(False, "healthy", "AML"), False, -1),
        (Coding(False, "pos", "neg"), Coding(False, "1", "0"), True, 1),
        (Coding(False, "0", "1"), Coding(), False, -1),
        (Coding(False, "pos", "neg"), Coding(False, "1", "0"), False, "Name in `case`"),
        (Coding(False, "1", "0"), Coding(False, "2", "1"), False, "Name in `case`"),
        (Coding(False, "A", "the rest"), Coding(False, "B", "the rest"), False, "Name in `case`"),
        (Coding(False, "pos", "neg"), Coding(), False, "same kind of response"),
        (Coding(True), Coding(), False, "same kind of response"),
    ],
)
def test_two_codings_agree_or_the_user_is_asked(earlier, now, named, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            orientation("y", earlier, now, named)
    else:
        assert orientation("y", earlier, now, named) == expected


@pytest.mark.parametrize("kind", ["survival", "counts", "groups", "background"])
def test_every_kind_of_response_replicates_and_its_opposite_does_not(kind):
    def arguments(seed, sign=1):
        matrix, y = study(seed, n=200, p=110)
        y = sign * y
        if kind == "survival":
            months, died = censored(y, seed)
            return {"matrix": matrix, "y": months, "event": died}
        if kind == "counts":
            return {"matrix": matrix, "y": np.exp(1 + stats.zscore(y) / 2).round(), "family": "poisson"}
        donors = pd.Series(np.arange(200) // 4, y.index, name="donor")
        shifted = y + np.random.default_rng(seed).normal(size=50)[donors]
        return {"matrix": matrix, "y": shifted, kind: donors if kind == "groups" else True}

    found = defpipe.signals(**arguments(1), fdr=0.01)
    assert len(found) == 2
    assert (defpipe.replicate(found, **arguments(5))["p_holm"] < 0.01).all()
    assert (defpipe.replicate(found, **arguments(5, -1))["p_value"] > 0.99).all()


def test_bad_findings_are_refused_with_their_cause(first, tmp_path):
    matrix, y = study(5, p=30)
    two = pd.DataFrame({"a": y, "b": -y})
    for findings, arguments, message in [
        (first[:0], (matrix, y), "nothing to replicate"),
        (first, (matrix.add_prefix("x"), y), "measures no feature.*`annotation`"),
        (first, (matrix, two), "has findings for 'y', but this study's responses are 'a'"),
        (matrix, (matrix, y), "no table from `signals` or `screen`"),
        (["g0"], (matrix, y), "must be a table"),
        (tmp_path, (matrix, y), "manifest.json cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            defpipe.replicate(findings, *arguments)
