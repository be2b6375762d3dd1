"""The study that a configuration names: one matrix, several assays, or several cohorts."""

from defpipe._config.model import Config
from defpipe._reading.load import read_files
from defpipe._study.assays import join_assays
from defpipe._study.build import build_study
from defpipe._study.stacking import stack_cohorts
from defpipe._study.study import Study


def read_study(config: Config) -> Study:
    """Read all of a run's matrices and sheets, and build the one study that they make."""
    if config.assays:
        return join_assays(config.assays, config)
    if config.cohorts:
        return stack_cohorts(config.cohorts, config)
    return build_study(read_files(config, config))
