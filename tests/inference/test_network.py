import numpy as np
import oracle
import pytest
from scipy import stats
from studies import NUMBERS, frames

import defpipe
from defpipe import StudyWarning
from defpipe._inference.pairs import PAIR
from defpipe._inference.ranking import ranked_parts


@pytest.mark.parametrize("shape", [{"n": 30, "p": 12, "q": 1}, {"n": 80, "p": 8}, {"n": 30, "p": 2}])
def test_every_pair_equals_def_test(shape, monkeypatch):
    monkeypatch.setattr("defpipe._analyses.network.edges.CELLS", 40)
    matrix, _, C = frames(0, **shape)
    edges = defpipe.network(matrix, fdr=1, covariates=C)
    assert len(edges) == shape["p"] * (shape["p"] - 1) // 2
    np.testing.assert_allclose(edges["q_value"], stats.false_discovery_control(edges["p_value"]), rtol=1e-12)
    for edge in edges.itertuples():
        a, b = edge.feature_a, edge.feature_b
        row = defpipe.def_test(matrix[a], matrix[b], matrix.drop(columns=[a, b]), C)
        for name in (*NUMBERS, "p_value"):
            assert getattr(edge, name) == pytest.approx(getattr(row, name), abs=1e-8)


def test_discoveries_are_those_of_the_full_list_and_match_the_slow_implementation():
    matrix, _, _ = frames(1, n=60, p=300, rho=0.8)
    everything, edges = defpipe.network(matrix, 1, False), defpipe.network(matrix, 0.1, threads=2)
    expected = everything[stats.false_discovery_control(everything["p_value"]) <= 0.1]
    assert len(edges) > 100
    assert edges[["feature_a", "feature_b"]].equals(expected[["feature_a", "feature_b"]])
    np.testing.assert_allclose(edges["q_value"], expected["q_value"], rtol=1e-9)
    edge = edges.iloc[50]
    others = matrix.drop(columns=edge["feature_a"])
    scale = edge["partial_correlation"] * np.sqrt(60) / edge["statistic"]
    partner = others.columns.get_loc(edge["feature_b"])
    slow = oracle.def_row(others.values, matrix[edge["feature_a"]].values, partner, divisor=scale, refit=True)
    np.testing.assert_allclose(edge[NUMBERS].to_numpy(float), slow, rtol=1e-7)


def test_a_pair_is_divided_by_the_larger_of_its_features_scales():
    rng = np.random.default_rng(0)
    W = rng.normal(size=(60, 100)) * np.exp(0.5 * rng.normal(size=(60, 1)))
    paper, default = (defpipe.network(W, 1, False, background=on) for on in (False, True))
    Z, penalty = oracle.scaled(W - W.mean(axis=0)), oracle.quantile_penalty(60, 98)
    T = np.sqrt(60) * np.corrcoef(
        [oracle.residual(np.delete(Z, j, axis=1), Z[:, j], penalty) for j in range(100)]
    )
    scales = np.maximum(1, [np.median(np.abs(np.delete(T[j], j))) / 0.6745 for j in range(100)])
    both = default.merge(paper, on=["feature_a", "feature_b"], suffixes=("", "_paper"))
    larger = np.maximum(scales[both["feature_a"].astype(int)], scales[both["feature_b"].astype(int)])
    np.testing.assert_allclose(both["statistic"] * larger, both["statistic_paper"], atol=1e-8)
    np.testing.assert_allclose(both["partial_correlation"], both["partial_correlation_paper"], atol=1e-10)
    assert default.attrs["scale"] == {"network": pytest.approx(np.median(scales))}
    assert paper["q_value"].min() < 0.05 < default["q_value"].min()


@pytest.mark.parametrize("size", [7, 100, 10_000])
def test_q_values_do_not_depend_on_the_parts(size):
    rng, runs = np.random.default_rng(size), []
    for length in (0, 1, 400, 900):
        run = np.zeros(length, PAIR)
        run["correlation"] = sorted(rng.normal(0, 0.15, length).round(3), key=abs, reverse=True)
        runs.append(run)
    parts = list(ranked_parts([run.view for run in runs], 100, 1301, size))[::-1]
    assert (len(parts) > 1) == (size < 1301)
    p_values = 2 * stats.norm.sf(10 * np.abs(np.concatenate([part.pairs for part in parts])["correlation"]))
    assert len(p_values) == 1301
    np.testing.assert_allclose(
        np.concatenate([p.q_value for p in parts]), stats.false_discovery_control(p_values)
    )


def test_unusable_features_are_set_aside_and_listed():
    matrix, _, _ = frames(2, n=60, p=20)
    matrix = matrix.assign(flat=1.0, twin=matrix["g0"], total=matrix["g5"] + matrix["g15"])
    with pytest.warns(StudyWarning, match="leaves out"):
        edges = defpipe.network(matrix, 1, False)
    aside = edges.attrs["set_aside"]
    assert (aside["flat"], aside["twin"], aside["total"]) == ("constant", "duplicate", "collinear")
    assert {*edges["feature_a"], *edges["feature_b"]} == set(matrix) - set(aside)
    np.testing.assert_allclose(edges["q_value"], stats.false_discovery_control(edges["p_value"]))


def test_no_edges_is_an_empty_table_with_the_same_columns():
    matrix, _, _ = frames(3, n=200, p=10, rho=0)
    edges = defpipe.network(matrix, 1e-6)
    assert edges.empty
    assert edges.dtypes.equals(defpipe.network(matrix, 1).dtypes)


def test_the_sign_the_logarithm_and_another_confidence_level():
    matrix, _, _ = frames(4, n=60, p=8)
    matrix["g3"] *= -1
    edges = defpipe.network(matrix, confidence_level=0.8, background=False)
    assert set(np.sign(edges["partial_correlation"])) == {-1, 1}
    for edge in edges.itertuples():
        others = matrix.drop(columns=edge.feature_a)
        slow = oracle.def_row(
            others.values, matrix[edge.feature_a].values, others.columns.get_loc(edge.feature_b), level=0.8
        )
        found = [edge.partial_correlation * np.sqrt(60), edge.estimate, edge.ci_lower, edge.ci_upper]
        np.testing.assert_allclose(found, slow, rtol=1e-7)
        assert edge.neg_log10_p == pytest.approx(-np.log10(2 * stats.norm.sf(abs(slow[0]))))
