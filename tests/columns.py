"""The columns of every result table."""

from defpipe._analyses.assays.analysis import ASSAYS
from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._analyses.cohorts.analysis import COHORTS
from defpipe._analyses.contrasts.analysis import CONTRASTS
from defpipe._analyses.gene_sets.analysis import GENE_SETS
from defpipe._analyses.network.table import NETWORK
from defpipe._analyses.overall.patterns import PATTERNS
from defpipe._analyses.replication.analysis import REPLICATION
from defpipe._analyses.screen.explanations import CURVES, EXPLANATIONS
from defpipe._analyses.screen.responses import RESPONSES
from defpipe._analyses.screen.table import FILTERED, RESULTS
from defpipe._analyses.signals.table import SIGNALS
from defpipe._results.models import MODEL

__all__ = [
    "ASSAYS",
    "CALIBRATION",
    "COHORTS",
    "CONTRASTS",
    "CURVES",
    "EXPLANATIONS",
    "FILTERED",
    "GENE_SETS",
    "MODEL",
    "NETWORK",
    "PATTERNS",
    "REPLICATION",
    "RESPONSES",
    "RESULTS",
    "SIGNALS",
]
