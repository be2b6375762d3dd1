import numpy as np
import oracle
import pytest
from sklearn.linear_model import Lasso
from studies import toeplitz

from defpipe._solver import batch
from defpipe._solver.batch import lasso, residuals, solve
from defpipe._solver.fits import Fits
from defpipe._solver.geometry import normalised
from defpipe._solver.state import make_design


def problem(seed, n, p, rho=0.5):
    rng = np.random.default_rng(seed)
    Z = normalised(toeplitz(rng, n, p, rho).T)
    return Z, normalised(Z[:3].sum(axis=0) + rng.normal(size=n) / np.sqrt(n))


def dense(fits, p, row=0):
    coef = np.zeros(p + 1)
    coef[fits.support[row]] = fits.coef[row]
    return coef[:p]


def assert_optimal(Z, y, coef, penalty):
    r = y - coef @ Z
    correlation = Z @ r / np.linalg.norm(r)
    assert np.abs(correlation).max() <= penalty + 1e-9
    np.testing.assert_allclose(correlation[coef != 0], penalty * np.sign(coef[coef != 0]), atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("n", "p", "rho", "penalty"),
    [
        (40, 300, 0.5, 0.3),
        (200, 15, 0.5, 0.05),
        (30, 1, 0, 0.2),
        (30, 2, 0.9, 0.1),
        (60, 100, 0.999, 0.1),
        (300, 900, 0.3, 0.06),
    ],
)
def test_matches_lars(seed, n, p, rho, penalty):
    Z, y = problem(seed, n, p, rho)
    fits, left, *_ = solve(make_design(Z), y[None], penalty)
    assert fits.solved[0]
    assert_optimal(Z, y, dense(fits, p), penalty)
    np.testing.assert_allclose(left[0], oracle.residual(Z.T * np.sqrt(n), y, penalty), atol=1e-9)
    np.testing.assert_allclose(residuals(make_design(Z), y[None], fits), left, atol=1e-14)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("noise", [0, 1e-12, 1e-8, 1e-5])
def test_copies_and_combinations_among_the_columns(seed, noise):
    Z, y = problem(seed, 30, 20)
    extra = np.vstack([Z[:5], -Z[:5], Z[:5] + Z[1:6], Z[:5] - Z[2:7]])
    Z = normalised(np.vstack([Z, extra + noise * np.random.default_rng(seed).normal(size=extra.shape)]))
    fits = solve(make_design(Z), y[None], 0.15).fits
    assert fits.solved[0]
    assert_optimal(Z, y, dense(fits, len(Z)), 0.15)


def test_duplicated_columns_leave_the_residual_alone():
    Z, y = problem(0, 40, 60)
    left = solve(make_design(np.vstack([Z, Z, -Z])), y[None], 0.25).residuals[0]
    np.testing.assert_allclose(left, oracle.residual(Z.T * np.sqrt(40), y, 0.25), atol=1e-10)


def test_first_column_enters_at_the_largest_correlation():
    Z, y = problem(1, 40, 100)
    largest = np.abs(Z @ y).max()
    sizes = [solve(make_design(Z), y[None], largest * f).fits.support.size for f in (1 + 1e-9, 1 - 1e-9)]
    assert sizes == [0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_interpolation_is_the_smallest_l1_solution(seed):
    from scipy.optimize import linprog

    Z, y = problem(seed, 15, 200)
    fits = solve(make_design(Z), y[None], 0.02).fits
    assert fits.solved[0]
    assert fits.sigma[0] == 0
    smallest = linprog(np.ones(400), A_eq=np.hstack([Z.T, -Z.T]), b_eq=y).fun
    assert np.abs(fits.coef).sum() == pytest.approx(smallest, rel=1e-6)


def test_is_the_lasso_at_lambda_sigma():
    Z, y = problem(2, 50, 120)
    fits = solve(make_design(Z), y[None], 0.25).fits
    gamma = 0.25 * fits.sigma[0]
    expected = Lasso(gamma / 50, fit_intercept=False, tol=1e-14, max_iter=100_000).fit(Z.T, y).coef_
    np.testing.assert_allclose(dense(fits, 120), expected, atol=1e-10)
    np.testing.assert_allclose(
        lasso(Z[None], np.ones((1, 120), bool), y[None], np.array([gamma]), np.zeros((1, 120)))[0],
        expected,
        atol=1e-10,
    )


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scales_with_its_target(scale):
    Z, y = problem(3, 40, 100)
    fits = solve(make_design(Z), np.stack([y, scale * y]), 0.3).fits
    np.testing.assert_allclose(dense(fits, 100, 1) / scale, dense(fits, 100, 0), atol=1e-12)


def test_a_bad_start_and_excluded_columns():
    Z, y = problem(4, 40, 100)
    start = Fits(
        np.array([[0, 1, 50, 51]], np.int32), np.array([[5.0, -5, 2, 1]]), np.ones(1), np.ones(1, bool)
    )
    left = solve(make_design(Z), y[None], 0.3, excluded=[[0, 2]], start=start).residuals[0]
    np.testing.assert_allclose(
        left, oracle.residual(np.delete(Z, [0, 2], 0).T * np.sqrt(40), y, 0.3), atol=1e-10
    )


@pytest.mark.parametrize("seed", range(10))
def test_a_violator_hidden_by_float32_rounding_is_caught(seed):
    """One column exceeds λ by 1e-10, among more near misses than a working set holds."""
    rng, n, p, penalty = np.random.default_rng(seed), 64, 2000, 0.3
    y = normalised(rng.normal(size=n))
    across = rng.normal(size=(p, n))
    correlation = np.full((p, 1), penalty - 1e-9)
    correlation[-1] = penalty + 1e-10
    Z = correlation * y + np.sqrt(1 - correlation**2) * normalised(across - np.outer(across @ y, y))
    singles = Z.astype(np.float32)
    # An unlucky rounding, well inside the bound that the solver allows for.
    singles[-1] *= np.float32(1 - 3e-7)
    assert singles[-1] @ y.astype(np.float32) < penalty
    fits = solve(make_design(Z, singles.T), y[None], penalty).fits
    assert fits.solved[0]
    assert fits.support.tolist() == [[p - 1]]


def test_a_fit_that_cannot_finish_says_so(monkeypatch):
    monkeypatch.setattr(batch, "LARGEST_SUPPORT", 1)
    Z, y = problem(5, 60, 100)
    assert not solve(make_design(Z), y[None], 0.1).fits.solved[0]


@pytest.mark.parametrize("has_gram", [False, True])
def test_a_start_s_factor_serves_only_as_far_as_the_next_start_agrees(has_gram):
    Z, y = problem(5, 120, 30)
    design = make_design(Z, gram=Z @ Z.T if has_gram else None)
    start = solve(design, y[None], 0.05).fits
    support = start.support[0]
    assert len(support) > 8
    # The same start twice, one cut short, the whole again, and then gaps at the front and in the middle.
    excluded = np.array([-1, -1, support[-1], -1, support[0], support[4], support[4], -1])[:, None]
    fits = solve(design, np.tile(y, (8, 1)), 0.05, excluded=excluded, start=start).fits
    assert fits.solved.all()
    for row, (left_out,) in enumerate(excluded):
        kept = np.arange(30) != left_out
        assert_optimal(Z[kept], y, dense(fits, 30, row)[kept], 0.05)
