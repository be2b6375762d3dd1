"""The keys that choose and tune the test. The Python functions check their arguments against them too."""

from collections.abc import Collection
from typing import Annotated, Final, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, Strict, field_validator

from defpipe._config.patterns import is_among, is_pattern, matching
from defpipe._errors import InputError, suggestion

FeatureFamily = Literal["auto", "gaussian", "binomial", "poisson"]
FamilyName = Literal[FeatureFamily, "cox"]


LINEAR: Final = "gaussian"  # the family of the linear model


class Method(NamedTuple):
    """What a test can do."""

    name: str
    correlates_residuals: bool = (
        False  # of square-root Lassos, so that it has contrasts and a penalty to tune
    )
    studentises: bool = False  # by the spread of the residuals' products, which is a sum over samples
    is_bounded: bool = False  # by √m, since it is a plain correlation
    has_guard: bool = False
    can_be_whitened: bool = False
    tests_sets: bool = False
    gives_ratios: bool = False
    takes_glms: bool = False  # two levels and counts, in their own models
    takes_any_model: bool = False  # also censored times, weights and other families for the features
    fits_all_at_once: bool = False  # with no penalty, so that it needs more samples than features
    has_t_tails: bool = False
    chooses_variance: bool = False  # by `wald_variance`
    is_baseline: bool = False  # known not to hold its error rates


DEF = Method(
    "def",
    correlates_residuals=True,
    is_bounded=True,
    has_guard=True,
    can_be_whitened=True,
    tests_sets=True,
    gives_ratios=True,
    takes_glms=True,
    takes_any_model=True,
)
ROBUST = Method("robust", correlates_residuals=True, studentises=True)
DEBIASED = Method("debiased", is_baseline=True)
OLS = Method("ols", fits_all_at_once=True, has_t_tails=True)
WALD = Method("wald", fits_all_at_once=True, takes_glms=True, chooses_variance=True)
TESTS_BY_NAME = {method.name: method for method in (DEF, ROBUST, DEBIASED, OLS, WALD)}


class MethodOptions(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    method: Literal["def", "robust", "debiased", "ols", "wald"] = Field("def", description="The test.")
    family: FamilyName | dict[str, FamilyName] = Field(
        "auto",
        description="The model for the responses, or one for each by name. `auto`: binomial for two levels, "
        "else Gaussian.",
    )
    response_transform: Literal["none", "log2", "rank-normal"] = Field(
        "none", description="Applied to each Gaussian response."
    )
    feature_family: FeatureFamily = Field(
        LINEAR,
        description="The model for each feature given the others. `auto` chooses feature by feature.",
    )
    penalty: Literal["quantile", "universal", "light"] | Annotated[float, Strict(), Field(gt=0)] = Field(
        "quantile", description="The square-root Lasso's λ: a rule, or a positive number."
    )
    wald_variance: Literal["corrected-1", "corrected-2", "naive", "quasi", "sandwich"] = Field(
        "corrected-2", description="The variance that method `wald` uses."
    )
    tails: Literal["guarded", "normal"] = Field(
        "guarded",
        description="Check method `def`'s small p-values against permutations, or leave them normal.",
    )
    background: bool = Field(
        True,
        description="Allow for hidden batches, related samples and noisy samples, as the matrix shows them. "
        "`false` gives the paper's tests.",
    )
    confidence_level: float = Field(0.95, gt=0, lt=1, description="The level of the intervals.")
    fdr: float = Field(
        0.05,
        gt=0,
        le=1,
        description="The false discovery rate for discoveries, and the family-wise error rate for signals "
        "and replication.",
    )
    intervals: bool = Field(True, description="Compute estimates and intervals, not only p-values.")

    @field_validator("penalty", mode="before")
    @classmethod
    def _read_number(cls, value: object) -> object:
        """Flags, and YAML's 1e-2, arrive as text."""
        try:
            return value if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return value

    def check_family(self, responses: Collection[str]) -> None:
        """Refuse a `family` that names anything but a response."""
        for name in self.family if isinstance(self.family, dict) else ():
            if not (is_among(name, responses) or (is_pattern(name) and matching(name, responses))):
                raise InputError(
                    f"`family` names {name!r}, which is not a response.{suggestion(name, responses)}"
                )

    @property
    def test(self) -> Method:
        return TESTS_BY_NAME[self.method]

    @property
    def has_linear_features(self) -> bool:
        """Whether every feature takes the linear model, given the others."""
        return self.feature_family == LINEAR

    @property
    def baseline(self) -> str | None:
        """The setting, if any, that is known not to hold its error rates and serves for comparison."""
        if self.test.is_baseline:
            return f"method: {self.method}"
        if self.test.has_guard and self.tails == "normal":
            return "tails: normal"
        if self.test.chooses_variance and self.wald_variance in ("naive", "quasi"):
            return f"wald_variance: {self.wald_variance}"
        return None

    def obstacle_to_sets(self, weighted: bool) -> str | None:
        """Say why signals and gene sets cannot be tested, in words that follow "they"."""
        if not self.test.tests_sets:
            return f"need method def, not {self.method}"
        if not self.has_linear_features:
            return f"need feature_family gaussian, not {self.feature_family}"
        return "are not defined with weights" if weighted else None

    def family_of(self, response: str) -> str:
        """Look up a response's family: by its name, or else by the first pattern that matches it."""
        if not isinstance(self.family, dict):
            return self.family
        by_pattern = (family for name, family in self.family.items() if is_among(response, [name]))
        return self.family.get(response) or next(by_pattern, "auto")
