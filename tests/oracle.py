"""Slow, literal versions of every test, in the paper's own scaling. They share no code with the package."""

import numpy as np
from scipy import linalg, optimize, special, stats
from sklearn.linear_model import lars_path


def quantile_penalty(m, d):
    level = optimize.brentq(lambda L: stats.norm.sf(L) * max(d, 1) - L**4 - 2 * L**2, 0, 10, xtol=1e-15)
    return np.sqrt(2 / m) * level


def sqrt_lasso(Z, y, penalty):
    """The point of the LARS path at which the Lasso's penalty equals λσ."""
    n = len(y)
    if np.abs(y @ Z).max(initial=0) <= penalty * np.sqrt(n) * np.linalg.norm(y) * (1 + 1e-12):
        return np.zeros(Z.shape[1])
    size = np.linalg.norm(y) / 1e4  # LARS stops at an absolute penalty of 1e-7

    def gap(alpha, coef):
        return alpha - penalty * np.linalg.norm(y - Z @ coef) / np.sqrt(n)

    for steps in (8, 24, 72, 5000):  # the point mostly comes early on the path
        alphas, _, path = lars_path(Z, y / size, method="lasso", max_iter=steps)
        path, alphas = path * size, alphas * size
        if gap(alphas[-1], path[:, -1]) <= 0:
            break
    k = next(k for k in range(len(alphas)) if gap(alphas[k], path[:, k]) <= 0)

    def between(s):
        return (1 - s) * alphas[k - 1] + s * alphas[k], (1 - s) * path[:, k - 1] + s * path[:, k]

    return between(optimize.brentq(lambda s: gap(*between(s)), 0, 1, xtol=1e-16, rtol=1e-15))[1]


def residual(Z, y, penalty):
    return y - Z @ sqrt_lasso(Z, y, penalty)


class Whitened(np.ndarray):
    """[1, covariates] after whitening, which must not be given another intercept."""


def matrix_power(K, exponent):
    values, vectors = np.linalg.eigh(K)
    return vectors * np.maximum(values, 0) ** exponent @ vectors.T


def whitened(W, y, covariates, K, background=False):
    """W, y and [1, covariates] times (I + K)^(−1/2); and then times the root for the background."""
    n, p = W.shape
    A, B = matrix_power(np.eye(n) + K, -0.5), base(n, covariates)
    W, y, B = (A @ np.asarray(M) for M in (W, y, B))
    if background:
        m, columns = n + 1 - B.shape[1], scaled(project(B, W))
        gram = columns @ columns.T
        tau = 2 / (1 + np.sqrt((m - 1) / p)) ** 2
        A = matrix_power(np.eye(n) + tau * gram * (m - 1) / np.trace(gram), -0.5)
        W, y, B = A @ W, A @ y, A @ B
    return W, y, B.view(Whitened)


def best_tau(y, covariates, K, grid):
    """The τ at which the contrasts that are free of the covariates have their highest likelihood."""
    contrasts = linalg.null_space(base(len(y), covariates).T)
    z = y @ contrasts

    def likelihood(tau):
        V = np.eye(len(z)) + tau * contrasts.T @ K @ contrasts
        return stats.multivariate_normal(cov=V * (z @ np.linalg.solve(V, z)) / len(z)).logpdf(z)

    return max(grid, key=likelihood)


def rising_means(x, y):
    """The least-squares fit of y that never falls as x rises, by merging neighbours that are out of order."""
    blocks = []
    for value in np.unique(x):
        blocks.append(x == value)
        while len(blocks) > 1 and y[blocks[-2]].mean() > y[blocks[-1]].mean():
            blocks.append(blocks.pop() | blocks.pop())
    return sum(block * y[block].mean() for block in blocks)


def base(n, covariates):
    if isinstance(covariates, Whitened):
        return np.asarray(covariates)
    return np.ones((n, 1)) if covariates is None else np.column_stack([np.ones(n), covariates])


def project(B, M):
    basis = linalg.orth(B, 1e-10)
    return M - basis @ (basis.T @ M)


def scaled(M):
    return M / np.sqrt((M**2).mean(axis=0))


def correlation(a, b):
    return a @ b / np.linalg.norm(a) / np.linalg.norm(b)


def invert(y, x, Z, m, penalty, robust=False, level=0.95, divisor=1.0, refit=False):
    """(statistic, estimate, lower, upper), by bracketing and refitting from scratch at every t."""
    rx = residual(Z, x, penalty)

    def T(t):
        ry = residual(Z, y - t * x, penalty)
        return np.sqrt(m) * ((ry * rx).mean() / (ry * rx).std() if robust else correlation(ry, rx))

    def root(target):
        low, high = 0.0, np.sign(T(0) - target) * 0.1 * np.linalg.norm(y) / np.linalg.norm(rx)
        while (T(high) - target) * np.sign(high) > 0:
            low, high = high, 2 * high
        return optimize.brentq(lambda t: T(t) - target, low, high, xtol=1e-14)

    def refitted(end, target):
        S = Z[:, sqrt_lasso(Z, y - end * x, penalty) != 0]
        y_left, x_left, rx_left = (project(S, own) if S.size else own for own in (y, x, rx))

        def gap(t):
            r = correlation(rx_left, y_left - t * x_left)
            spread = np.std(ry * rx) * len(y) / np.linalg.norm(ry) / np.linalg.norm(rx) if robust else 1
            return np.sqrt(m - S.shape[1]) * r - target * spread

        ry = residual(Z, y - end * x, penalty)
        centre, reach = rx_left @ y_left / (rx_left @ x_left), 1e3 * np.linalg.norm(y) / np.linalg.norm(rx)
        far = centre - np.sign(target) * reach
        return optimize.brentq(gap, centre, far, xtol=1e-14) if gap(centre) * gap(far) < 0 else end

    z = stats.norm.isf((1 - level) / 2) * divisor
    lower, upper = root(z), root(-z)
    if refit:
        down, up = max(lower - refitted(lower, z), 0), max(refitted(upper, -z) - upper, 0)
        lower, upper = lower - max(down - up, 0), upper + max(up - down, 0)
    return np.array([T(0) / divisor, root(0), lower, upper])


def split(W, y, j, covariates, penalty=None):
    B = base(len(y), covariates)
    W, m = project(B, W), len(y) + 1 - B.shape[1]
    penalty = penalty or quantile_penalty(m, W.shape[1] - 1)
    return project(B, y), W[:, j], scaled(np.delete(W, j, axis=1)), m, penalty


def def_row(W, y, j, covariates=None, penalty=None, **options):
    return invert(*split(W, y, j, covariates, penalty), **options)


def debiased_row(W, y, j, covariates=None):
    y, x, Z, m, penalty = split(W, y, j, covariates)
    beta = sqrt_lasso(project(x[:, None], Z), project(x[:, None], y), penalty)
    left, rx = project(x[:, None], y - Z @ beta), residual(Z, x, penalty)
    statistic = np.sqrt(m) * (y - Z @ beta) @ rx / np.linalg.norm(left) / np.linalg.norm(rx)
    estimate = (y - Z @ beta) @ rx / (x @ rx)
    margin = stats.norm.isf(0.025) * estimate / statistic
    return np.array([statistic, estimate, estimate - margin, estimate + margin])


def penalised_glm(B, Z, y, family, penalty, offset=0.0):
    """The fitted means: L-BFGS-B on b = b⁺ − b⁻ finds the support, and Newton's method polishes on it."""
    n, q, p = len(y), B.shape[1], Z.shape[1]
    mean = special.expit if family == "binomial" else np.exp
    cumulant = (lambda eta: np.logaddexp(0, eta)) if family == "binomial" else np.exp
    gamma = penalty * np.sqrt(y.mean() * (1 - y.mean()) if family == "binomial" else y.mean())
    X, cost = np.hstack([B, Z, -Z]), np.r_[np.zeros(q), np.full(2 * p, gamma)]

    def objective(b):
        eta = X @ b + offset
        return (cumulant(eta) - y * eta).mean() + cost @ b, X.T @ (mean(eta) - y) / n + cost

    bounds = [(None, None)] * q + [(0, None)] * (2 * p)
    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 20000}
    b = optimize.minimize(objective, np.zeros(len(cost)), jac=True, bounds=bounds, options=options).x
    on = (np.abs(b) > 1e-7) | (cost == 0)
    b[~on] = 0
    for _ in range(5):
        mu = mean(X @ b + offset)
        hessian = (X[:, on].T * (mu * (1 - mu) if family == "binomial" else mu)) @ X[:, on] / n
        b[on] -= np.linalg.solve(hessian, objective(b)[1][on])
    assert objective(b)[1].min() > -1e-9
    return mean(X @ b + offset)


def first_stage(B, Z, values, family, penalty, weights, offset=0.0):
    if family == "gaussian":
        root = np.sqrt(np.ones(len(values)) if weights is None else weights)
        D = root[:, None]
        return root, residual(scaled(project(D * B, D * Z)), project(D * B, root * values), penalty)
    mu = penalised_glm(B, Z, values, family, penalty, offset)
    root = np.sqrt(mu * (1 - mu) if family == "binomial" else mu)
    return root, (values - mu) / root


def two_stage_statistic(
    W, y, j, covariates=None, families=("gaussian", "gaussian"), weights=(None, None), t=0.0, share=1.0
):
    """T_W-DEF or T_GLM-DEF; `families` and `weights` are for y, then x.

    y's first fit has the offset t·x, and this `share` of the penalty.
    """
    B, (_, x, Z, first_m, penalty) = base(len(y), covariates), split(W, y, j, covariates)
    dy, ry = first_stage(B, Z, y, families[0], share * penalty, weights[0], t * x)
    dx, rx = first_stage(B, Z, W[:, j], families[1], penalty, weights[1])
    both = np.hstack([dx[:, None] * B, dy[:, None] * B])
    halves = [dx] if np.ptp(dx / dy) < 1e-9 else [dx, dy]
    doubled = scaled(project(both, np.hstack([d[:, None] * Z for d in halves])))
    m = len(y) + 1 - linalg.orth(both, 1e-10).shape[1]
    penalty = quantile_penalty(min(first_m, m + 1), Z.shape[1])
    return np.sqrt(m) * correlation(*(residual(doubled, project(both, r), penalty) for r in (ry, rx)))


def contrast_row(W, y, w, covariates=None, default=None, **options):
    B = base(len(y), covariates)
    W, m = project(B, W), len(y) + 1 - B.shape[1]
    w = w / np.sqrt((W**2).mean(axis=0))
    x = scaled(W) @ w / (w @ w)
    Z, penalty = scaled(W) - np.outer(x, w), quantile_penalty(m, len(w) - 1)
    if default:
        options["divisor"] = default.divisor(residual(Z, x, penalty))
    return invert(project(B, y), x, Z, m, penalty, **options)


def mean_response_row(W, y, u, covariates=None, c=None, **options):
    n, B = len(y), base(len(y), covariates)
    m, x = n + 1 - B.shape[1], np.ones(n)
    nuisance = (W - u) / np.sqrt((project(B, W) ** 2).mean(axis=0))
    if covariates is not None:
        y, x, nuisance = (project(covariates - c, M) for M in (y, x, nuisance))
    return invert(y, x, nuisance, m, quantile_penalty(m, len(u) - 1), **options)


def saddlepoint(u, b, t):
    """Skovgaard's P(Σ uᵢ b_π(i) ≥ t), with a level for each distinct value and a general optimiser."""
    v, c = np.unique(b, return_counts=True)
    t = min(t, 0.95 * np.sort(u) @ np.sort(b))
    # What sample i adds to the sum and to the counts if it draws level k.
    adds = np.dstack([np.outer(u, v), np.tile(np.eye(len(v))[:, 1:], (len(u), 1, 1))])
    target = np.r_[t, c[1:]]

    def parts(point):
        exponents = adds @ point + np.log(c / len(u))
        shares = special.softmax(exponents, axis=1)
        means = np.einsum("ik,ikd->id", shares, adds)
        hessian = np.einsum("ik,ikd,ike->de", shares, adds, adds, optimize=True) - means.T @ means
        return (
            special.logsumexp(exponents, axis=1).sum() - point @ target,
            means.sum(axis=0) - target,
            hessian,
        )

    zero = np.zeros(len(v))
    options = {"jac": True, "hess": lambda point: parts(point)[2], "method": "trust-exact", "tol": 1e-9}
    point = optimize.minimize(lambda point: parts(point)[:2], zero, **options).x
    value, _, hessian = parts(point)
    w, ratio = np.sqrt(-2 * value), np.linalg.det(hessian) / np.linalg.det(parts(zero)[2][1:, 1:])
    return stats.norm.sf(w + np.log(point[0] * np.sqrt(ratio) / w) / w)


def outside_statistic(W, y, j, left_out, covariates=None, family="gaussian"):
    """T for feature j, given the features that are not `left_out`, at the screen's penalty."""
    B, (left, x, _, m, penalty) = base(len(y), covariates), split(W, y, j, covariates)
    Z = scaled(project(B, np.delete(W, left_out, axis=1)))
    ry = residual(Z, left, penalty) if family == "gaussian" else y - penalised_glm(B, Z, y, family, penalty)
    return np.sqrt(m) * correlation(ry, residual(Z, x, penalty))


def signals(W, y, covariates=None, family="gaussian", alpha=0.05):
    """(features, statistic, adjusted p) of each signal, with normal tails and no filter on the leads."""
    p, found = W.shape[1], []
    closeness = np.abs(np.corrcoef(project(base(len(y), covariates), W).T))
    for j in range(p):
        order, worst, best = np.argsort(-closeness[j]), 0, None
        largest = min(64, (closeness[j] >= 0.3).sum())
        for size in (largest, *(size for size in (48, 32, 24, 16, 12, 8, 6, 4, 3, 2, 1) if size < largest)):
            statistic = outside_statistic(W, y, j, order[:size], covariates, family)
            if (worst := max(worst, p * 2 * stats.norm.sf(abs(statistic)))) > alpha:
                break
            best = order[:size].tolist(), statistic, worst
        found += [best] if best else []
    kept = []
    for signal in sorted(found, key=lambda own: (len(own[0]), own[2])):
        if all(set(signal[0]).isdisjoint(other[0]) for other in kept):
            kept.append(signal)
    return sorted(kept, key=lambda own: own[2])


class Default:
    """The default test's four steps, with every n × n matrix written out. K is that of related samples."""

    def __init__(self, W, y, covariates=None, K=None, controls=None):
        n, p = W.shape
        K = np.zeros((n, n)) if K is None else K
        plain, _, B = whitened(W, y, covariates, K)
        self.W, self.y, self.B = whitened(W, y, covariates, K, background=True)
        m = n + 1 - B.shape[1]
        self.penalty = quantile_penalty(m, p - 1)
        free = linalg.null_space(np.asarray(B).T)
        columns = free.T @ scaled(project(np.asarray(B), plain))
        kappa, vectors = np.linalg.eigh(columns @ columns.T)
        self.u, kappa = free @ vectors, np.maximum(kappa, 0) / kappa.mean()
        w = (1 + 2 / (1 + np.sqrt((m - 1) / p)) ** 2 * kappa) ** -0.5
        self.Z = scaled(project(np.asarray(self.B), self.W))
        self.ry = residual(self.Z, project(np.asarray(self.B), self.y), self.penalty)
        e = self.ry @ self.u / w

        def deviance(shape):
            return np.log(shape).sum() + (m - 1) * np.log((e**2 / shape).sum())

        self.tau = min(
            [0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 8, 16, 64], key=lambda t: deviance(1 + t * kappa)
        )
        line, steps = 1 + self.tau * kappa, rising_means(kappa.round(9), e**2)
        self.has_steps = deviance(line) - deviance(steps) > 3 * np.log(len(set(kappa.round(9))))
        self.v = w**2 * (steps if self.has_steps else line)
        self.v /= self.v.mean()
        after_two = [
            outside_statistic(self.W, self.y, j, [j], self.B) / self.spread(self.rx(j, [j]))
            for j in (range(p) if controls is None else controls)
        ]
        self.scale = max(1, np.median(np.abs(after_two)) / 0.6745)

    def rx(self, j, left_out):
        return residual(np.delete(self.Z, left_out, axis=1), self.Z[:, j], self.penalty)

    def spread(self, rx):
        return np.sqrt(self.v @ (rx @ self.u) ** 2) / np.linalg.norm(rx)

    def sandwich(self, rx):
        rx = rx / np.linalg.norm(rx)
        e = project(rx[:, None], self.ry)
        return np.sqrt(len(rx) * ((rx * e / (1 - rx**2)) ** 2).sum()) / np.linalg.norm(e)

    def divisor(self, rx):
        return max(self.scale * self.spread(rx), self.sandwich(rx) / 1.3)

    def statistic(self, j, left_out):
        return outside_statistic(self.W, self.y, j, left_out, self.B) / self.divisor(self.rx(j, left_out))

    def row(self, j):
        return def_row(self.W, self.y, j, self.B, divisor=self.divisor(self.rx(j, [j])), refit=True)


def firth(X, y):
    """The coefficients that maximise Jeffreys' penalised likelihood, and their standard errors."""

    def information(b):
        mean = special.expit(X @ b)
        return (X.T * mean * (1 - mean)) @ X

    def loss(b):
        return (np.logaddexp(0, X @ b) - y * (X @ b)).sum() - np.linalg.slogdet(information(b))[1] / 2

    b = optimize.minimize(loss, np.zeros(X.shape[1]), jac="3-point", tol=1e-9).x
    return b, np.sqrt(np.diag(np.linalg.inv(information(b))))


def breslow(eta, time, event):
    """−log partial likelihood, the martingale residuals and the Hessian in η, from the whole risk sets."""
    at_risk = (time[None] >= time[event == 1][:, None]) * np.exp(eta)
    shares = at_risk / at_risk.sum(axis=1, keepdims=True)
    loss = np.log(at_risk.sum(axis=1)).sum() - eta @ event
    return loss, event - shares.sum(axis=0), np.diag(shares.sum(axis=0)) - shares.T @ shares


def penalised_cox(C, Z, time, event, gamma, offset=0.0):
    """The martingale residuals, by the same route as `penalised_glm`."""
    X, cost = np.hstack([C, Z, -Z]), np.r_[np.zeros(C.shape[1]), np.full(2 * Z.shape[1], gamma)]

    def objective(b):
        loss, martingale, _ = breslow(offset + X @ b, time, event)
        return loss + cost @ b, cost - X.T @ martingale

    bounds = [(None, None) if own == 0 else (0, None) for own in cost]
    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 20000}
    b = optimize.minimize(objective, np.zeros(len(cost)), jac=True, bounds=bounds, options=options).x
    on = (np.abs(b) > 1e-6) | (cost == 0)
    b[~on] = 0
    for _ in range(5):
        hessian = X[:, on].T @ breslow(offset + X @ b, time, event)[2] @ X[:, on]
        b[on] -= np.linalg.solve(hessian, objective(b)[1][on])
    assert objective(b)[1].min() > -1e-9
    return breslow(offset + X @ b, time, event)[1]


def cox_residuals(W, time, event, j, left_out, covariates, t=0.0, share=1.0):
    """M with the offset t·x, Rˣ, and m, given the features that are not `left_out`."""
    B, (_, x, _, m, penalty) = base(len(time), covariates), split(W, time, j, covariates)
    Z = scaled(project(B, np.delete(W, left_out, axis=1)))
    gamma = share * penalty * np.sqrt(event.sum())
    return penalised_cox(B[:, 1:], Z / np.sqrt(len(x)), time, event, gamma, t * x), residual(Z, x, penalty), m


def lasso_ridge(W, y, covariates=None):
    """The predicting model's coefficients of the features, with n × n matrices throughout."""
    n, p = W.shape
    B = base(n, covariates)
    m = n + 1 - B.shape[1]
    left, target = project(B, W), project(B, y)
    lengths = np.linalg.norm(left, axis=0)
    columns = left / lengths
    K = columns @ columns.T * (m - 1) / p
    A = matrix_power(np.eye(n) + 2 / (1 + np.sqrt((m - 1) / p)) ** 2 * K, -0.5)
    whitened = A @ columns
    sizes = np.linalg.norm(whitened, axis=0)
    lasso = np.sqrt(n) * sqrt_lasso(np.sqrt(n) * whitened / sizes, A @ target, quantile_penalty(m, p)) / sizes
    residual = target - columns @ lasso
    tau = best_tau(residual, covariates, K, [0, *2.0 ** np.arange(-4, 5), 64])
    ridge = tau * (m - 1) / p * columns.T @ np.linalg.solve(np.eye(n) + tau * K, residual)
    return (lasso + ridge) / lengths
