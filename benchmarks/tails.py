"""What the guard on the far tail adds to a screen and to a network."""

from collections.abc import Callable
from functools import partial

import numpy as np

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    name, matrix, y = data.riboflavin()
    compare(f"{name}, p-values only", partial(defpipe.screen, matrix, y, intervals=False), 10)
    name, matrix, sheet = data.leukaemia()
    skewed = np.random.default_rng(0).lognormal(size=len(matrix))
    compare(
        f"{name}, log-normal noise, p-values only",
        partial(defpipe.screen, matrix, skewed, intervals=False),
        10,
    )
    compare(f"{name}, a binary response", partial(defpipe.screen, matrix, sheet["bcr_abl"]), 10)
    compare(f"{name}, network of 4,000", partial(defpipe.network, matrix.iloc[:, :4000], intervals=False), 50)
    compare(
        "Toeplitz 200 × 2,000, network",
        partial(defpipe.network, data.toeplitz(200, 2000)[0], intervals=False),
        50,
    )
    name, matrix = data.pickrell()
    compare(
        f"{name}, log-normal noise, p-values only",
        partial(defpipe.screen, matrix, skewed[:69], intervals=False),
        10,
    )
    some = matrix.iloc[:, :: matrix.shape[1] // 2000]
    compare(f"{name}, network of 2,000", partial(defpipe.network, some), 50)
    compare("the same, without intervals", partial(defpipe.network, some, intervals=False), 50)


def compare(what: str, work: Callable[..., object], most: float) -> None:
    """Time `work` with the guard and without, and print the percentage that it adds, against `most`."""
    times = in_turn(guarded=work, normal=partial(work, tails="normal"))
    added = max(100 * (times["guarded"] / times["normal"] - 1), 0)
    show(what, added, "% more time", f"{times['guarded']:.2f} s / {times['normal']:.2f} s", most)
