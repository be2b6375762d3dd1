"""The screen against one Gram product, and against itself."""

from functools import partial

import numpy as np
import pandas as pd

import defpipe
from benchmarks import data
from benchmarks.measure import gram_product, in_turn, python, show

FURTHER = 30  # responses


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    real_studies()
    factor_model()
    start_up()
    binary_response()


def real_studies() -> None:
    """Time the screens of two real matrices against a Gram product."""
    for (name, matrix, sheet), response in ((data.lymphoma(), "time"), (data.leukaemia(), "age")):
        screen = partial(defpipe.screen, matrix, sheet[response], family="gaussian")
        times = in_turn(
            gram=gram_product(matrix.to_numpy()), full=screen, bare=partial(screen, intervals=False)
        )
        gram, full, bare = times.values()
        show(f"{name}, with intervals", full / gram, "Gram products", f"{full:.1f} s / {gram:.2f} s", 2.5)
        show("the same, p-values only", bare / gram, "Gram products", f"{bare:.1f} s")


def factor_model() -> None:
    """Time a large screen against a Gram product, and with further responses or a second thread."""
    matrix, y = data.factor_model(500, 20_000)
    rng = np.random.default_rng(1)
    effects = (matrix.sample(10, axis=1, random_state=k).sum(axis=1) for k in range(FURTHER))
    several = pd.concat([y, *(0.4 * effect + rng.normal(size=500) for effect in effects)], axis=1)
    times = in_turn(
        gram=gram_product(matrix.to_numpy()),
        full=lambda: defpipe.screen(matrix, y),
        bare=lambda: defpipe.screen(matrix, y, intervals=False),
        several=lambda: defpipe.screen(matrix, several, intervals=False),
        two=lambda: defpipe.screen(matrix, y, threads=2),
    )
    gram, full, bare, two = (times[name] for name in ("gram", "full", "bare", "two"))
    show(
        "500 × 20,000 factor model, with intervals",
        full / gram,
        "Gram products",
        f"{full:.1f} s / {gram:.1f} s",
        2.5,
    )
    show("the same, p-values only", bare / gram, "Gram products", f"{bare:.1f} s")
    further = (times["several"] - bare) / FURTHER
    show("each further response, p-values only", 100 * further / bare, "% of the first", f"{further:.2f} s")
    show("two threads against one", full / two, "times faster", f"{two:.1f} s", least=1.8)


def binary_response() -> None:
    """Time the screen of a binary response against that of a Gaussian one."""
    name, matrix, sheet = data.leukaemia()
    covariates = sheet[["sex", "lineage"]]
    times = in_turn(
        gaussian=lambda: defpipe.screen(matrix, sheet["age"], covariates),
        binary=lambda: defpipe.screen(matrix, sheet["bcr_abl"], covariates),
        bare=lambda: defpipe.screen(matrix, sheet["bcr_abl"], covariates, intervals=False),
    )
    detail = f"{times['binary']:.1f} s / {times['bare']:.1f} s"
    show(f"{name}: odds ratios", 100 * (times["binary"] / times["bare"] - 1), "% more time", detail)
    detail = f"{times['binary']:.1f} s / {times['gaussian']:.1f} s"
    ratio = times["binary"] / times["gaussian"]
    show(f"{name}: binary response against Gaussian with intervals", ratio, "times as long", detail, 3)


def start_up() -> None:
    """Time `defpipe --help`, and count the numerical libraries that the command line imports."""
    code = "import sys, defpipe._cli; print(len({'numpy', 'pandas', 'pyarrow', 'numba'} & set(sys.modules)))"
    helping = in_turn(help=lambda: python("-m", "defpipe", "--help"))["help"]
    show(
        "defpipe --help: numerical libraries imported",
        int(python("-c", code)),
        "",
        f"{helping:.2f} s",
        most=0,
    )
