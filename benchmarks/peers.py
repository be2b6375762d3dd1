"""Other Python packages on the same study. They are slow, so they run on a part and are extrapolated."""

import importlib.util
import warnings
from functools import partial

import numpy as np

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show
from defpipe._inference.penalty import resolve_penalty

EVERY = 16  # a peer fits every 16th gene


def skglm_loop(W: np.ndarray, y: np.ndarray, penalty: float, genes: range) -> list[float]:
    """Compute DEF's residual correlations with skglm, and no intervals.

    The response is refitted only for the genes in its support.
    """
    from skglm.experimental import SqrtLasso

    def fit(Z: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit a square-root Lasso, and return its coefficients and residuals."""
        coef = SqrtLasso(alpha=penalty * np.sqrt(len(y)), fit_intercept=False).fit(Z, target).coef_
        return coef, target - Z @ coef

    coef, shared = fit(W, y)
    statistics = []
    for j in genes:
        Z = np.delete(W, j, axis=1)
        y_residual = fit(Z, y)[1] if coef[j] else shared
        x_residual = fit(Z, W[:, j])[1]
        statistics.append(np.corrcoef(y_residual, x_residual)[0, 1])
    return statistics


def econml_loop(W: np.ndarray, y: np.ndarray, penalty: float, genes: range) -> None:
    """Run the nodewise step of `DebiasedLasso` at a fixed penalty, which is nearly all of its time."""
    from econml.sklearn_extensions.linear_model import _get_theta_coefs_and_tau_sq

    for j in genes:
        _get_theta_coefs_and_tau_sq(j, W, None, penalty / 2, 10, 1000, 1e-4, 0)


def hidimstat_whole(W: np.ndarray, y: np.ndarray, penalty: float, genes: range) -> None:
    """Run `DesparsifiedLasso` on a matrix of these genes only. Its cost grows at least with their square."""
    from hidimstat import DesparsifiedLasso

    DesparsifiedLasso(preconfigure_model_x_path=None, random_state=0).fit_importance(W[:, genes], y)


PEERS = {
    "skglm": (skglm_loop, f"extrapolated from every {EVERY}th gene"),
    "econml": (econml_loop, f"extrapolated from every {EVERY}th gene"),
    "hidimstat": (hidimstat_whole, f"at least: {EVERY} times its time on every {EVERY}th gene alone"),
}


def main() -> None:
    for package in PEERS:
        compare(package)


def compare(package: str) -> None:
    """Time one peer against a screen of riboflavin, and print the ratio."""
    if not importlib.util.find_spec(package):
        print(f"{package} is not installed: install defpipe's bench extra.")
        return
    name, matrix, y = data.riboflavin()
    peer, caveat = PEERS[package]
    n, p = matrix.shape
    W = np.asfortranarray((matrix - matrix.mean()) / matrix.std(ddof=0))
    arguments = W, (y - y.mean()).to_numpy(), resolve_penalty("quantile", n, p - 1)
    defpipe.screen(matrix.iloc[:, :50], y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer(*arguments, range(20))  # import and compile
        times = in_turn(
            screen=partial(defpipe.screen, matrix, y), peer=partial(peer, *arguments, range(0, p, EVERY))
        )
    peer_seconds = EVERY * times["peer"]
    least = 70 if package == "skglm" else 0
    detail = f"{times['screen']:.2f} s / {peer_seconds:.0f} s, {caveat}"
    what = f"{name} with intervals, against {package}"
    show(what, peer_seconds / times["screen"], "times faster", detail, least=least)
