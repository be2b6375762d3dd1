"""The columns of every result table."""

from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._analyses.contrasts import CONTRASTS
from defpipe._analyses.network.edges import NETWORK
from defpipe._analyses.screen.details import CURVES, EXPLANATIONS
from defpipe._analyses.screen.table import RESULTS

__all__ = ["CALIBRATION", "CONTRASTS", "CURVES", "EXPLANATIONS", "NETWORK", "RESULTS"]
