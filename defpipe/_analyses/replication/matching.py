"""From an earlier study's findings to this study's responses, features and directions."""

from collections.abc import Collection

import numpy as np

from defpipe._analyses.replication.earlier import EarlierStudy
from defpipe._analyses.replication.orientation import coding_of, orientation
from defpipe._analyses.replication.overlap import check_overlap
from defpipe._analyses.replication.steps import EarlierFinding, MatchedFinding
from defpipe._errors import InputError, listing
from defpipe._notices.notice import some
from defpipe._notices.results import Coding, FindingsMatched, FindingsUntested, StandIn
from defpipe._study.cohort import Cohort
from defpipe._study.feature_finder import FeatureFinder
from defpipe._study.gene_sets import places_in_panel
from defpipe._study.response import Response
from defpipe._study.setup import Setup
from defpipe._study.study import Study


def match_findings(
    setup: Setup, earlier: EarlierStudy, named_cases: Collection[str] = (), matrix_digest: str | None = None
) -> dict[str, list[MatchedFinding]]:
    """Match the findings for each response that has any, and tell the setup how well they match.

    `named_cases` are the variables whose case the user chose.
    """
    study = setup.study
    if why := setup.options.obstacle_to_sets(setup.is_weighted):
        raise InputError(f"Replications {why}. Change that, or leave out `replication_of`.")
    finder = FeatureFinder(study)
    matched = {}
    stand_ins = []
    for response, earlier_name in _pair_responses(setup, earlier):
        now = coding_of(response.name in study.events, response.case, response.reference)
        then = _earlier_coding(earlier, earlier_name, now)
        was_named = study.origins[response.name].variable in named_cases
        sign = orientation(response.name, then, now, was_named)
        if (response.name, now) != (earlier_name, then):
            stand_ins.append(StandIn(response.name, now, earlier_name, then, is_turned=sign < 0))
        cohort = setup.cohorts[response.cohort]
        findings = [finding for finding in earlier.findings if finding.response == earlier_name]
        place = places_in_panel(cohort)
        matched[response.name] = [_match(finder, finding, cohort, place, sign) for finding in findings]

    every = [finding for findings in matched.values() for finding in findings]
    _check_measured(every, earlier, study)
    measured = sum(finding.measured > 0 for finding in every)
    setup.notices.append(FindingsMatched(measured, len(every), tuple(stand_ins), earlier.name))
    setup.notices += check_overlap(setup, earlier, matrix_digest)
    return matched


def _pair_responses(setup: Setup, earlier: EarlierStudy) -> list[tuple[Response, str]]:
    """Pair this study's responses with those of the earlier one that have findings."""
    if len(setup.responses) == len(earlier.codings) == 1:
        return [(setup.responses[0], next(iter(earlier.codings)))]
    with_findings = dict.fromkeys(finding.response for finding in earlier.findings)
    # The exact spelling comes before another letter case.
    spellings = {name.casefold(): name for name in with_findings} | {name: name for name in earlier.codings}
    named = (
        (candidate, spellings.get(candidate.name) or spellings.get(candidate.name.casefold(), ""))
        for candidate in setup.responses
    )
    pairs = [(response, name) for response, name in named if name in with_findings]
    if not pairs:
        raise InputError(
            f"{earlier.source} has findings for {listing(with_findings)}, but this study's responses are "
            f"{listing(response.name for response in setup.responses)}. Name a response alike in both."
        )
    if unpaired := [name for name in with_findings if name not in {name for _, name in pairs}]:
        setup.notices.append(FindingsUntested(some(unpaired)))
    return pairs


def _earlier_coding(earlier: EarlierStudy, name: str, now: Coding) -> Coding:
    """Get an earlier response's coding. If its table does not say, go on only where no level can be amiss."""
    if (coding := earlier.codings[name]) is not None:
        return coding
    if now.case is not None:
        raise InputError(
            f"{earlier.source} does not say which level of {name!r} was the case, so the directions could be "
            "the wrong way round. Give the output folder, or a table as `signals` or `screen` returned it."
        )
    return now


def _match(
    finder: FeatureFinder, finding: EarlierFinding, cohort: Cohort, place: dict[int, int], orientation: int
) -> MatchedFinding:
    """Match a finding's members. One feature that stands for several takes the first one's direction."""
    signs: dict[int, float] = {}
    measured = 0
    for name, symbol, sign in zip(finding.features, finding.symbols, finding.signs, strict=True):
        found = finder.find(name, symbol, place)
        measured += bool(found)
        for j in found:
            signs.setdefault(place[j], orientation * sign * cohort.triage.sign_of(j))
    members = sorted(signs)
    member_signs = np.array([signs[member] for member in members], float)
    return MatchedFinding(finding, np.array(members, np.int32), member_signs, measured, orientation)


def _check_measured(findings: list[MatchedFinding], earlier: EarlierStudy, study: Study) -> None:
    """Refuse findings of which this study measures none."""
    if any(finding.measured for finding in findings):
        return
    names = (name for finding in findings for name in finding.earlier.features)
    raise InputError(
        f"This study measures no feature of the findings in {earlier.source}: those have "
        f"{listing(names, 3)}, and the matrix has {listing(study.names, 3)}. If the platforms differ, give "
        "both studies their gene symbols with `annotation`."
    )
