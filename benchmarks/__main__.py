import logging
import platform
import sys
import warnings
from importlib import import_module
from pathlib import Path

from defpipe import StudyWarning

NAMES = (
    "waiting",
    "overhead",
    "speed",
    "tails",
    "signals",
    "ladder",
    "prediction",
    "designs",
    "related",
    "responses",
    "peers",
    "growth",
    "scale",
    "biobank",
    "network",
    "reading",
    "report",
    "calibration",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    warnings.simplefilter("ignore", StudyWarning)  # they would break up the table
    logging.disable(logging.WARNING)
    details = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.split(":")[1] for line in details if "model name" in line), platform.processor())
    print(f"{processor.strip()}, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name} ==", flush=True)
        import_module(f"benchmarks.{name}").main()
