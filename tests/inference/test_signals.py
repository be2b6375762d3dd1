"""Signals and gene sets."""

import gzip

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import stats
from studies import hidden, log_cpm, sparse_counts

import defpipe
from defpipe import InputError
from defpipe._inference.signals import Chain, select_signals


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        ("gaussian", {"p": 70}),
        ("gaussian", {"p": 20, "q": 2}),
        ("gaussian", {"n": 150, "p": 16}),
        ("binomial", {"p": 20, "q": 1}),
        ("poisson", {"p": 14, "q": 1}),
    ],
    ids=str,
)
def test_signals_match_the_slow_implementation(family, shape):
    matrix, y, C = hidden(0, **shape)
    if family != "gaussian":
        counts = np.random.default_rng(0).poisson(np.exp(1 + 0.6 * stats.zscore(y)))
        y = pd.Series(counts, y.index) if family == "poisson" else 1.0 * (y > y.median())
    table = defpipe.signals(matrix, y, C, family=family, tails="normal", background=False)

    arrays = matrix.to_numpy(), y.to_numpy(float), None if C is None else C.to_numpy()
    expected = oracle.signals(*arrays, "poisson" if family == "poisson" else "gaussian")
    assert table["features"].tolist() == [[f"g{j}" for j in own] for own, _, _ in expected]
    assert table["size"].max() > 1
    np.testing.assert_allclose(table[["statistic", "p_adjusted"]], [own[1:] for own in expected], rtol=1e-6)
    left = pd.DataFrame(oracle.project(oracle.base(len(y), arrays[2]), arrays[0]), columns=matrix.columns)
    for row in table.itertuples():
        np.testing.assert_allclose(row.correlations, left[row.features].corrwith(left[row.lead]))
        assert row.min_correlation == np.abs(row.correlations).min()


def test_copies_hide_each_other_from_the_screen_but_are_one_signal():
    matrix, y, _ = hidden(1)
    screen, table = defpipe.screen(matrix, y).set_index("feature"), defpipe.signals(matrix, y)
    assert (screen.loc[["g0", "g1", "g2"], "q_value"] > 0.05).all()
    assert [sorted(own) for own in table["features"]] == [["g0", "g1", "g2"], ["g10"]]
    assert table["signal"].tolist() == [1, 2]
    # A set of one feature is that feature's linear test.
    assert table["statistic"][1] == pytest.approx(screen.loc["g10", "statistic"], abs=1e-9)
    assert table["evidence"][1][0] == pytest.approx(len(screen) * screen.loc["g10", "p_value"])


def test_no_order_and_no_thread_matters():
    matrix, y, C = hidden(2, q=1)
    table = defpipe.signals(matrix, y, C)
    other = defpipe.signals(matrix.iloc[::-1, ::-1], y, C, threads=3)
    assert len(table) == 2
    pd.testing.assert_frame_equal(table, other, rtol=1e-8)


def test_only_the_features_asked_for_may_lead():
    matrix, y, _ = hidden(1)
    table = defpipe.signals(matrix, y, features=["g1", "g50"])
    assert table["lead"].tolist() == ["g1"]
    assert set(table["features"][0]) <= {"g0", "g1", "g2"}


def test_no_signal_is_an_empty_table_with_the_same_columns():
    matrix, y, _ = hidden(1)
    none = defpipe.signals(matrix, np.random.default_rng(0).normal(size=len(y)), fdr=1e-4)
    assert none.empty
    assert list(none) == list(defpipe.signals(matrix, y))


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_the_guard_removes_most_false_signals_of_skewed_noise_on_sparse_counts():
    rng = np.random.default_rng(0)
    matrix, noise = log_cpm(sparse_counts(rng, 69, 1000)), rng.lognormal(size=(69, 100))
    guarded, normal = (
        defpipe.signals(matrix, noise, tails=t)["response"].nunique() for t in ("guarded", "normal")
    )
    assert 4 * guarded < normal


@pytest.mark.parametrize(
    ("study", "lead", "size"), [("riboflavin", "YXLE_at", 8), ("golub", "X95735_at", 32)]
)
def test_real_studies(shared, study, lead, size):
    matrix = pd.read_csv(shared / f"data/{study}.csv.gz", index_col=0)
    table = defpipe.signals(matrix.drop(columns="y"), matrix["y"], background=False)
    assert table.loc[table["size"].idxmin(), ["lead", "size"]].tolist() == [
        lead,
        size,
    ]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_gene_sets_match_the_slow_implementation(family):
    matrix, y, C = hidden(3, p=30, q=1)
    y = y if family == "gaussian" else np.exp(1 + stats.zscore(y) / 2).round()
    sets = {"true": [0, 1, 2, 20], "null": [22, 25, 27], "one": [10]}
    named = {name: [f"g{j}" for j in own] for name, own in sets.items()}
    table = defpipe.gene_sets(matrix, y, named, C, family=family, tails="normal", background=False)

    for row, own in zip(table.itertuples(), sets.values(), strict=True):
        T = [oracle.outside_statistic(matrix.values, np.asarray(y), j, own, C.values, family) for j in own]
        simes = stats.false_discovery_control(2 * stats.norm.sf(np.abs(T))).min()
        assert (row.p_value, row.size) == (pytest.approx(simes, rel=1e-6), len(own))
        assert row.lead == f"g{own[np.abs(T).argmax()]}"
    np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(table["p_value"]))


def test_odd_sets_get_a_status_and_a_duplicate_takes_its_twin_along():
    matrix, y, _ = hidden(4, p=30)
    matrix = matrix.assign(twin=2 * matrix["g10"], flat=1.0)
    sets = {
        "none": [],
        "unknown": ["x"],
        "flat": ["flat"],
        "all": matrix.columns,
        "twin": ["TWIN", "x"],
        "same": "g10",
    }
    table = defpipe.gene_sets(matrix, y, sets).set_index("gene_set")
    assert table["status"].tolist() == ["empty"] * 3 + ["all_features", "ok", "ok"]
    assert table["note"][:4].nunique() == 4
    assert table.loc["twin", ["size", "listed", "found", "lead"]].tolist() == [1, 2, 1, "g10"]
    assert table.loc["twin", "p_value"] == pytest.approx(defpipe.screen(matrix, y)["p_value"][10])
    assert "'twin'" in table.loc["same", "note"]
    assert table["q_value"].count() == 2


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sets.gmt", b"a\thttp://x\tg0\tg1\nb\t\tg10\n"),
        ("sets.gmt", b"\xef\xbb\xbfa\tna\tg0\tg1\t\t\r\n\r\nb\tna\tg10\t\t\t\r\n"),
        ("sets.gmt.gz", gzip.compress(b"a\tna\tg0\tg1\nb\tna\tg10", mtime=0)),
        ("sets.txt", b"a\thttp://x\tg0\tg1\nb\thttp://y\tg10\n"),
        ("sets.csv", b"set,feature\na,g0\na,g1\nb,g10\n"),
        ("sets.tsv", b"Gene\tgs_name\tsource\ng0\ta\tx\ng1\ta\tx\ng10\tb\tx\n"),
    ],
    ids=["plain", "from a spreadsheet", "compressed", "another ending", "table", "other columns"],
)
def test_files_of_sets(tmp_path, name, content):
    matrix, y, _ = hidden(4, p=30)
    (tmp_path / name).write_bytes(content)
    expected = defpipe.gene_sets(matrix, y, {"a": ["g0", "g1"], "b": ["g10"]})
    pd.testing.assert_frame_equal(defpipe.gene_sets(matrix, y, tmp_path / name), expected)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sets.gmt", "a\tna\tTP53\n", "sets.gmt names no gene of the matrix: it has 'TP53'"),
        ("sets.gmt", "a\tna\tg0\na\tna\tg1\n", "line 2: the set 'a' is repeated"),
        ("sets.csv", "one,two\na,g0\n", "Name two of them `set` and `feature`"),
        ("absent.gmt", None, "no such file"),
    ],
)
def test_bad_files_of_sets(tmp_path, name, text, message):
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        defpipe.gene_sets(*hidden(4, p=30)[:2], tmp_path / name)


def test_a_chain_s_largest_set_passes_at_the_level_itself():
    def chain(lead, largest):
        return Chain(
            np.array([lead, lead + 1]), np.ones(2), np.ones(2), np.log([0.04, largest]) - np.log(100)
        )

    found = select_signals([chain(0, 0.051), chain(2, 0.049)], list("abcd"), 100, 0.05)
    assert [(own.members.tolist(), own.p_adjusted) for own in found] == [([2], pytest.approx(0.049))]
