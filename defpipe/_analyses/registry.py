"""The analyses, in the order in which users read them."""

from pathlib import Path

from defpipe._analyses.calibration.analysis import Calibration
from defpipe._analyses.catalogue import wanted_entries
from defpipe._analyses.contrasts.analysis import Contrasts
from defpipe._analyses.gene_sets.analysis import GeneSets
from defpipe._analyses.interface import Analysis
from defpipe._analyses.network.analysis import Network
from defpipe._analyses.replication.analysis import Replication
from defpipe._analyses.samples.analysis import Samples
from defpipe._analyses.screen.analysis import Screen
from defpipe._analyses.signals.analysis import Signals
from defpipe._analyses.views.analysis import Views
from defpipe._config.model import Config

_ALL: list[Analysis] = [
    Samples(),
    Replication(),
    Signals(),
    Screen(),
    Views(),
    GeneSets(),
    Contrasts(),
    Network(),
    Calibration(),
]
ANALYSES = {analysis.name: analysis for analysis in _ALL}
STEPS = {step.rule: step for analysis in _ALL for step in analysis.steps}


def wanted(config: Config) -> list[Analysis]:
    """List the analyses that a configuration asks for."""
    return [analysis for analysis in _ALL if analysis.name in wanted_entries(config)]


def present(folder: Path) -> list[Analysis]:
    """List the analyses that a set of results holds."""
    return [analysis for analysis in _ALL if (folder / analysis.files[0]).exists()]
