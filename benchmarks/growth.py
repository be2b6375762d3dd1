"""How time and peak memory grow with ten times the genes, and with ten times the samples."""

import tracemalloc

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show

BASE = (200, 2000)


def cost(n: int, p: int) -> tuple[float, float]:
    """Measure an n × p screen: its seconds, and the most megabytes that it allocates beyond its input."""
    matrix, y = data.factor_model(n, p)
    taken = in_turn(screen=lambda: defpipe.screen(matrix, y))["screen"]
    tracemalloc.start()  # the kernels never allocate, so numpy's arrays are all there is
    defpipe.screen(matrix, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return taken, peak / 1e6


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))
    n, p = BASE
    time, memory = cost(n, p)
    print(f"{n:,} × {p:,} factor model with intervals: {time:.1f} s, {memory:.0f} MB")
    for what, shape in (("genes", (n, 10 * p)), ("samples", (10 * n, p))):
        more_time, more_memory = cost(*shape)
        show(f"ten times the {what}: time", more_time / time, "times", f"{more_time:.1f} s")
        show(f"ten times the {what}: peak memory", more_memory / memory, "times", f"{more_memory:.0f} MB")
