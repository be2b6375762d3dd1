"""Far more samples than features, as in a biobank's proteins. It needs about 8 GB."""

import json

from benchmarks.measure import python, show

SAMPLES, FEATURES = 50_000, 3000
# In a process of its own, so that the peak is this study's.
SCREEN = f"""
import json, defpipe
from benchmarks import data
from benchmarks.measure import gram_product, megabytes, seconds

defpipe.signals(*data.toeplitz(50, 50))  # compile
before = megabytes("VmRSS")
matrix, y = data.factor_model({SAMPLES}, {FEATURES})
gram = 10 * seconds(gram_product(matrix.to_numpy()[: {SAMPLES // 10}]))
open("/proc/self/clear_refs", "w").write("5")  # forget the simulation's peak
taken = seconds(lambda: defpipe.signals(matrix, y))
print(json.dumps([gram, taken, megabytes("VmHWM") - before]))
"""


def main() -> None:
    gram, taken, megabytes = json.loads(python("-c", SCREEN))
    what = f"{SAMPLES:,} × {FEATURES:,}, with signals"
    show(what, taken / gram, "Gram products", f"{taken:.0f} s / {gram:.0f} s", 5)
    show("its peak memory, input included", megabytes / (8e-6 * SAMPLES * FEATURES), "matrices", most=3)
