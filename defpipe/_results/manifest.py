"""manifest.json: where a set of results came from, and what it says in brief."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from defpipe._config.parts import COHORT, PARTS_KEYS
from defpipe._errors import InputError
from defpipe._notices.notice import Notice
from defpipe._notices.records import as_record, from_record
from defpipe._notices.study import Modifier
from defpipe._results.migrations import migrated
from defpipe._results.timing import Timing
from defpipe._version import FORMAT_VERSION


class InputFile(BaseModel, defer_build=True):
    path: str
    sha256: str  # of the file; for a folder, of its files' digests


class Hit(BaseModel, defer_build=True):
    feature: str
    estimate: float | None
    p_value: float
    q_value: float
    symbol: str | None = None


class Fitted(BaseModel, defer_build=True):
    samples: list[str] | None  # private
    n_samples: int
    samples_digest: str  # of the set of their ids
    m: int  # the samples, less the covariate columns
    penalty: float | None  # λ; null for a method that has none
    usable_features: int  # in the model, whether tested or not
    tests: int
    discoveries: int
    filled_features: int = 0  # whose few gaps took their median
    is_whitened: bool = False  # for the background
    scale: float | None = None  # by which the statistics were divided, if they were
    baseline: str | None = None  # a setting under which no finding and no error rate is claimed

    @property
    def ids(self) -> set[str]:
        """Its samples. Empty without the private fields."""
        return set(self.samples or ())


class ResponseSummary(Fitted):
    name: str
    family: str
    statuses: dict[str, int]
    top_hits: list[Hit]
    case: str | None = None  # the level that a positive statistic points to: a class, or the event
    reference: str | None = None  # the other of two levels
    related_share: float | None = None  # of the variance that the covariates leave, with groups or a kinship
    tau: float | None = None  # the weight of those in the samples' covariance
    mix: tuple[float, ...] = ()  # and of each group variable and the kinship, if those differ
    copies: dict[str, dict[str, int]] = {}  # of each discovery that has any: 1, or −1 for a mirror image
    marginal_discoveries: int | None = None  # format 1 lacks it
    modifier: Modifier | None = None
    is_inflated: bool = False  # small p-values are too common, so that the error rates are in doubt

    @property
    def is_tested(self) -> bool:
        """Whether any feature got an ordinary test."""
        return "ok" in self.statuses


class OverallSummary(BaseModel, defer_build=True):
    """What the matrix as a whole says of one response. A measure that does not suit it is null."""

    p_matrix: float
    p_patterns: float | None = None  # the smallest, corrected for their number
    patterns: int  # that were tested
    folds: int
    link: str  # of its model
    split: list[str]  # the groups, or the kinship, that the folds could not keep together
    r2_held_out: float | None = None
    r2_lower: float | None = None
    r2_upper: float | None = None
    r2_covariates: float | None = None
    auc_held_out: float | None = None
    auc_lower: float | None = None
    auc_upper: float | None = None
    auc_covariates: float | None = None


class NetworkSummary(Fitted):
    set_aside: dict[str, str]  # feature → status
    symbols: dict[str, str] = {}  # of the features that have an edge


class SamplesSummary(BaseModel, defer_build=True):
    count: int | None = None  # format 1 lacks these two
    outliers: int | None = None
    variables: list[str]
    numeric: list[bool]
    responses: int  # the first so many variables
    features: int  # behind the components
    variance_shares: list[float]
    # For each variable, the share that it explains of each component, and then of each response.
    associations: list[list[float | None]]


class Changes(BaseModel, defer_build=True):
    previous_run: int
    causes: list[str]
    gained: int
    lost: int


class Manifest(BaseModel, defer_build=True):
    format_version: int = FORMAT_VERSION
    algorithm_version: int
    run: int = 0  # its number in the folder's history
    study: int = 0  # how many other studies the folder has had before
    run_key: str
    fingerprint: str  # of the inputs' content, the settings and the versions
    created: str
    inputs: dict[str, InputFile]
    configuration: dict[str, Any]
    packages: dict[str, str]
    reading: list[tuple[str, str]] = []  # these two are the notices in words
    warnings: list[str] = []
    accepted: list[str] = []  # the stops that `accept` overruled
    responses: list[ResponseSummary]
    overall: dict[str, OverallSummary] = {}  # by response
    network: NetworkSummary | None = None
    samples: SamplesSummary | None = None
    calibration_verdict: list[str] | None = None
    changes: Changes | None = None
    timings: list[Timing] = []
    files: dict[str, str] = {}  # relative path → SHA-256
    notices: list[dict[str, Any]] = []  # each one's name and fields
    value_digests: list[str] = []  # private: by which a later study can tell that it has the same samples

    def add_notices(self, notices: Iterable[Notice]) -> None:
        self.notices += map(as_record, notices)
        vars(self).pop("typed_notices", None)

    @cached_property
    def typed_notices(self) -> list[Notice]:
        """The notices, which only the version that wrote them may read."""
        return [*map(from_record, self.notices)]

    def notices_of(self, kind: type[Notice]) -> list[Notice]:
        return [notice for notice in self.typed_notices if isinstance(notice, kind)]

    @property
    def title(self) -> str:
        """The study's name: its `title`, its matrix's name, or those of its assays or cohorts."""
        parts = [name for key in PARTS_KEYS for name in self.configuration.get(key, ())]
        return self.configuration.get("title") or " + ".join(parts) or Path(self.inputs["matrix"].path).name

    @property
    def covariates(self) -> list[str]:
        """The variables that were adjusted for, with those that a modifier or cohorts add."""
        keys = self.configuration
        added = [keys.get("modifier"), COHORT if keys.get("cohorts") else None]
        return list(dict.fromkeys([*keys["covariates"], *filter(None, added)]))

    @property
    def baseline(self) -> str | None:
        """The setting under which no finding is claimed, if there is one for every response."""
        baselines = [each.baseline for each in self.responses]
        return baselines[0] if baselines and all(baselines) else None

    @property
    def fitted(self) -> list[Fitted]:
        return [*self.responses, *filter(None, [self.network])]

    @property
    def has_ids(self) -> bool:
        """Whether it has its private fields."""
        return any(each.samples is not None for each in self.fitted)

    @property
    def sample_ids(self) -> set[str]:
        """The samples that any fit used. Empty without the private fields."""
        return {sample for each in self.fitted for sample in each.ids}

    @property
    def variables(self) -> set[str]:
        """The variables that the responses were made from, in lower case."""
        return {variable_of(each.name) for each in self.responses}


def variable_of(response: str) -> str:
    """Give the name, in lower case, that one class of a variable shares with the others."""
    return response.partition("=")[0].casefold()


class NewerFormatError(InputError):
    """Results that a later release wrote. They are neither read nor replaced."""


def read_manifest(folder: Path) -> Manifest:
    """Read a folder's manifest, and refuse one that is missing, damaged or of a later format."""
    path = folder / "manifest.json"
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return Manifest.model_validate(migrated(stored))
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Name a run's output folder.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not defpipe's. Run the analysis again.") from None
    raise NewerFormatError(
        f"{path} has format version {stored['format_version']}, but this defpipe reads up to "
        f"{FORMAT_VERSION}. Upgrade defpipe, or choose another output folder."
    )
