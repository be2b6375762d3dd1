"""What `groups` costs, and the default beside the paper's test."""

import tracemalloc

import numpy as np

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show

MANY_SAMPLES = 20_000


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50), groups=np.arange(50) // 2)  # compile
    name, matrix, sheet = data.lymphoma()
    donors = np.arange(len(matrix)) // 4
    y = np.log(sheet["time"]) + np.random.default_rng(0).normal(size=len(matrix))[donors]
    times = in_turn(
        plain=lambda: defpipe.screen(matrix, y),
        groups=lambda: defpipe.screen(matrix, y, groups=donors),
        paper=lambda: defpipe.screen(matrix, y, background=False),
    )
    for key, label, most in (("groups", "with groups", 1.2), ("paper", "with background off", np.inf)):
        detail = f"{times[key]:.2f} s / {times['plain']:.2f} s"
        show(f"{name}: {label}", times[key] / times["plain"], "screens", detail, most)

    matrix, y = data.factor_model(MANY_SAMPLES, 100)
    donors = np.arange(MANY_SAMPLES) // 4
    y += np.random.default_rng(0).normal(size=MANY_SAMPLES)[donors]
    tracemalloc.start()
    defpipe.screen(matrix, y, groups=donors)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    label = f"{MANY_SAMPLES:,} × 100 with groups: peak memory"
    show(label, peak / (8 * MANY_SAMPLES**2), "n × n matrices", f"{peak / 1e6:.0f} MB", 0.1)
