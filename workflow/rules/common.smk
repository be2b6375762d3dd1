import sys
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

# In a clone, run the clone's code, here and in every job, whatever else is installed.
ROOT = Path(str(workflow.current_basedir)).parents[1]
if (ROOT / "defpipe" / "__init__.py").exists():
    sys.path.insert(0, str(ROOT))

from defpipe._analyses.registry import STEPS
from defpipe._pipeline.snakefile import JOB, Run

RUN = Run(
    config,
    workflow,
    embedded=Path(workflow.main_snakefile).parent not in (ROOT, ROOT / "workflow"),
    python=(
        "python"
        if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
        else sys.executable
    ),
    wait=lambda: checkpoints.inputs.get(),
)
