"""Run as a script, this starts a job with the package that it belongs to, in any Python environment.

Snakemake clears PYTHONPATH for a conda environment, and the folder that holds the package may also hold
another environment's libraries. So only the package itself is made importable.
"""

import runpy
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

if __name__ == "__main__":
    if "defpipe" not in sys.modules:
        spec = spec_from_file_location("defpipe", Path(__file__).parents[1] / "__init__.py")
        assert spec and spec.loader
        sys.modules["defpipe"] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules["defpipe"])
    runpy.run_module("defpipe._pipeline", run_name="__main__")
