from itertools import combinations, permutations

import numpy as np
import oracle
import pytest
from scipy import special
from studies import log_cpm, sparse_counts

from defpipe._inference.tails import FACTOR, PLAINLY
from defpipe._solver.saddlepoint import permutation_tails


def unit(rows):
    rows = rows - rows.mean(axis=-1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def tails(u, b, t):
    count = len(t := np.atleast_1d(t))
    return np.exp(
        permutation_tails(np.tile(u, (count, 1)), np.tile(b, (count, 1)), t, np.full(count, -np.inf))
    )


def assert_near_quantiles(u, b, sums, levels, factor, cautious=0):
    t = np.minimum(np.quantile(np.abs(sums), 1 - np.array(levels)), 0.95 * np.sort(u) @ np.sort(b))
    ratios = tails(u, b, t) / (np.abs(sums) >= t[:, None]).mean(axis=1)
    assert ((1 / factor < ratios) & (ratios < max(factor, cautious))).all(), ratios


@pytest.mark.parametrize("seed", range(4))
def test_against_every_permutation_of_nine(seed):
    """So few samples give a lumpy law, for which the saddlepoint errs on the side of caution."""
    u, b = unit(np.exp(np.random.default_rng(seed).normal(0, 0.5, (2, 9))))
    assert_near_quantiles(u, b, b[np.array([*permutations(range(9))])] @ u, [0.05, 0.02], 1.5, cautious=3)


@pytest.mark.parametrize("seed", range(4))
def test_against_every_choice_of_five_cases(seed):
    u, cases = unit(np.exp(np.random.default_rng(seed).normal(0, 0.7, 36))), np.arange(36) < 5
    sums = u[np.array([*combinations(range(36), 5)])].sum(axis=1) / np.linalg.norm(cases - cases.mean())
    assert_near_quantiles(u, unit(cases * 1.0), sums, [1e-2, 1e-3, 1e-4], 1.5)


@pytest.mark.parametrize("law", ["normal", "lognormal", "t"])
def test_against_random_permutations(law):
    rng = np.random.default_rng(0)
    u, b = unit(rng.standard_t(3, (2, 69)) if law == "t" else getattr(rng, law)(size=(2, 69)))
    sums = rng.permuted(np.tile(b.astype(np.float32), (300_000, 1)), axis=1) @ u
    assert_near_quantiles(u, b, sums, [1e-2, 1e-3, 2e-4], 1.25 if law == "normal" else 2)


@pytest.mark.parametrize("n", [12, 60, 300])
def test_against_the_formula_without_merging(n):
    u, b = unit(np.random.default_rng(n).gamma(2, size=(2, n)).round(1 if n < 100 else 0))
    t = 2.5 / np.sqrt(n)
    expected = oracle.saddlepoint(u, b, t) + oracle.saddlepoint(-u, b, t)
    assert tails(u, b, t)[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("n", [15, 69, 150])
def test_only_light_tails_are_passed_over_and_the_two_vectors_play_one_part(n):
    rng = np.random.default_rng(n)
    genes = log_cpm(sparse_counts(rng, n, 3000)).T
    u = unit(rng.choice(genes[genes.std(axis=1) > 0], 2000))
    others = [rng.normal(size=(500, n)), rng.lognormal(size=(500, n)), np.tile(np.arange(n) < 6, (500, 1))]
    b = unit(np.vstack([*others, u[:500]]))
    t = np.minimum(rng.uniform(1.7, 7, 2000) / np.sqrt(n), (np.sort(u) * np.sort(b)).sum(axis=1))
    normal = np.log(2) + special.log_ndtr(-t * np.sqrt(n))

    full = permutation_tails(u, b, t, np.full(2000, -np.inf))
    quick = permutation_tails(u, b, t, normal + np.log(PLAINLY))

    heavy = full > normal + np.log(FACTOR)
    assert heavy.sum() > 30
    assert np.isinf(quick).sum() > 100
    np.testing.assert_allclose(quick[heavy], full[heavy], atol=1e-6)
    assert np.quantile(np.abs(permutation_tails(-b, -u, t, quick - np.inf) - full)[heavy], 0.98) < 1e-5


def test_the_sum_that_was_seen_never_has_a_tail_of_zero():
    """A gene with reads in one sample, which is one of six cases. A smooth tail counts half of that atom."""
    u, b = unit(np.eye(69)[0]), unit(1.0 * (np.arange(69) < 6))
    assert 0.5 < tails(u, b, u @ b * (1 + 1e-6))[0] / (3 / 69) < 2
