"""The analyses, in the order in which users read them."""

from pathlib import Path

from defpipe._analyses.calibration import Calibration
from defpipe._analyses.contrasts import Contrasts
from defpipe._analyses.gene_sets import GeneSets
from defpipe._analyses.interface import Analysis
from defpipe._analyses.network import Network
from defpipe._analyses.samples import Samples
from defpipe._analyses.screen import Screen
from defpipe._analyses.signals import Signals
from defpipe._analyses.views import Views
from defpipe._config.model import Config

ANALYSES: dict[str, Analysis] = {
    own.name: own
    for own in (Samples(), Signals(), Screen(), Views(), GeneSets(), Contrasts(), Network(), Calibration())
}
STEPS = {step.stage: step for analysis in ANALYSES.values() for step in analysis.steps}


def wanted(config: Config) -> list[Analysis]:
    return [analysis for analysis in ANALYSES.values() if analysis.is_wanted(config)]


def present(folder: Path) -> list[Analysis]:
    """Those that a set of results holds."""
    return [analysis for analysis in ANALYSES.values() if (folder / analysis.files[0]).exists()]


def tables_of(config: Config) -> list[str]:
    return [name for analysis in wanted(config) for name in analysis.files]
