"""From the user's sets to the columns of each cohort's panel."""

from collections.abc import Mapping, Sequence

from defpipe._errors import InputError
from defpipe._notices.notice import some
from defpipe._notices.results import FewSetMembers, GenesAsDescriptions, SetsMatched
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_descriptions, read_gene_sets
from defpipe._study.gene_set import GeneSet
from defpipe._study.gene_sets import match_sets
from defpipe._study.setup import Setup

GivenSets = Source | Mapping[str, Sequence[str]]


def sets_by_cohort(setup: Setup, given: GivenSets) -> dict[int, list[GeneSet]]:
    """Match the sets in each response's cohort, and tell the setup how well they match."""
    study = setup.study
    sets = read_gene_sets(given) if isinstance(given, Source) else given
    source = str(given.path) if isinstance(given, Source) else "`sets`"
    if why := setup.options.obstacle_to_sets(setup.is_weighted):
        raise InputError(f"Gene sets {why}. Change that, or leave out `gene_sets`.")
    cohorts = dict.fromkeys(response.cohort for response in setup.responses)
    matched = {index: match_sets(sets, study, setup.cohorts[index], source) for index in cohorts}
    _report_matches(setup, next(iter(matched.values())))
    if isinstance(given, Source):
        _check_descriptions(setup, given)
    return matched


def _report_matches(setup: Setup, sets: list[GeneSet]) -> None:
    """Note how many of the sets' genes the matrix has, and warn if they are few."""
    found = sum(gene_set.found for gene_set in sets)
    listed = sum(gene_set.listed for gene_set in sets)
    setup.notices.append(SetsMatched(len(sets), found, listed))
    if found < listed / 2:
        setup.notices.append(FewSetMembers(found, listed))


def _check_descriptions(setup: Setup, source: Source) -> None:
    """Warn if a GMT file has genes where its sets' descriptions belong."""
    known = {*setup.study.names, *setup.study.by_symbol}
    descriptions = read_descriptions(source)
    genes = [cell for cell in descriptions if cell in known]
    if len(genes) > len(descriptions) / 2:
        setup.notices.append(GenesAsDescriptions(str(source.path), some(genes)))
