# What the rules share. Their files are named by three wildcards:
#
#   {run}    one call that had work to do; its plan and its staged results are in a folder of that name
#   {batch}  a group of responses (or of sets of samples), named for the digest of all that its results depend on
#   {shard}  a run of the matrix's columns, such as 3of8
import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

# In a clone, run the clone's code, here and in every job, whatever else is installed.
ROOT = Path(str(workflow.current_basedir)).parents[1]
if (ROOT / "defpipe" / "__init__.py").exists():
    sys.path.insert(0, str(ROOT))

from defpipe._pipeline.snakefile import Run

USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
RUN = Run(
    config,
    workflow,
    checkpoints,
    embedded=Path(workflow.main_snakefile).parent not in (ROOT, ROOT / "workflow"),
    python="python" if USES_CONDA else sys.executable,
)

RUNS = RUN.work / "runs"
STORE = RUN.work / "store"
LOGS = RUN.work / "logs"
