"""How the page names the scale of a response's estimates."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from defpipe._inference.registry import MODELS
from defpipe._presentation import tables
from defpipe._results.manifest import ResponseSummary

TRANSFORMED = {"log2": "log₂ of ", "rank-normal": "the normal score of "}


class Scale(NamedTuple):
    heading: str  # of a column of estimates
    meaning: str  # completes "An estimate is …"
    is_ratio: bool  # so that the tables on disk hold its logarithm
    alone_heading: str  # of a column of `marginal_effect`
    is_alone_ratio: bool

    @classmethod
    def of(cls, summary: ResponseSummary, configuration: dict[str, Any]) -> Self:
        """Find a response's scale from its model, which with groups or a kinship is the linear one."""
        model = MODELS[summary.family]
        is_case = f"{summary.name.removesuffix(f'={summary.case}')} is {summary.case}"
        if model.ratio and model.is_time:
            meaning = "a hazard ratio: above 1, the event comes sooner and survival is shorter"
            return cls("Hazard ratio", meaning, True, "Hazard ratio alone", True)
        if model.ratio:
            meaning = f"an odds ratio: above 1, the odds that {is_case} rise"
            return cls("Odds ratio", meaning, True, "Difference in means alone", False)
        if model.is_time:
            heading = "Change in excess events"
            changed = "the events beyond those expected, not a hazard ratio: above 0, survival is shorter"
        elif summary.case is not None:
            heading = "Change in probability"
            changed = f"the probability that {is_case}, not an odds ratio"
        elif model.fits_by_least_squares:
            heading = "Change in response"
            changed = TRANSFORMED.get(configuration["response_transform"], "") + summary.name
        else:
            heading = "Change in log mean"
            changed = model.scale + summary.name
        return cls(heading, f"the change in {changed}", False, "Slope on the response", False)

    def estimates(self, values: Iterable[float]) -> np.ndarray:
        """Put stored estimates, or the ends of their intervals, on this scale."""
        return tables.ratios(values) if self.is_ratio else np.asarray(values, float)
