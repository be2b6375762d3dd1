"""From the user's sets to the columns of each cohort's panel."""

from collections.abc import Mapping, Sequence

from defpipe._errors import InputError
from defpipe._notices.notice import some
from defpipe._notices.results import DescriptionsAsGenes, FewSetMembers, SetsMatched
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_descriptions, read_gene_sets
from defpipe._study.gene_set import GeneSet
from defpipe._study.gene_sets import match_sets
from defpipe._study.setup import Setup

GivenSets = Source | Mapping[str, Sequence[str]]
_FEWEST_OF_PANEL = 50  # features in some set


def sets_by_cohort(setup: Setup, given: GivenSets) -> dict[int, list[GeneSet]]:
    """Match the sets in each response's cohort, and tell the setup how well they match."""
    study = setup.study
    sets = _read_whole(setup, given) if isinstance(given, Source) else given
    source = str(given.path) if isinstance(given, Source) else "`sets`"
    if why := setup.options.obstacle_to_sets(setup.is_weighted):
        raise InputError(f"Gene sets {why}. Change that, or leave out `gene_sets`.")
    cohorts = dict.fromkeys(response.cohort for response in setup.responses)
    matched = {index: match_sets(sets, study, setup.cohorts[index], source) for index in cohorts}
    _report_matches(setup, next(iter(matched.values())))
    return matched


def _report_matches(setup: Setup, sets: list[GeneSet]) -> None:
    """Note how many of the sets' genes the matrix has, and doubt them if they are few."""
    found = sum(gene_set.found for gene_set in sets)
    listed = sum(gene_set.listed for gene_set in sets)
    setup.notices.append(SetsMatched(len(sets), found, listed))
    if found < listed / 2:
        in_sets = len({member for gene_set in sets for member in gene_set.members.tolist()})
        is_panel = in_sets >= max(_FEWEST_OF_PANEL, len(setup.study.names) / 4)
        setup.notices.append(FewSetMembers(found, listed, is_panel))


def _read_whole(setup: Setup, source: Source) -> dict[str, list[str]]:
    """Read the sets. Where a GMT file has genes in place of its descriptions, those are members too."""
    sets = read_gene_sets(source)
    known = {*setup.study.names, *setup.study.by_symbol}
    # A set of a factor's targets may repeat the factor's name.
    cells = {name: cell for name, cell in read_descriptions(source).items() if cell != name}
    genes = [cell for cell in cells.values() if cell in known]
    if len(genes) <= len(sets) / 2:
        return sets
    setup.notices.append(DescriptionsAsGenes(source.path.name, some(genes)))
    return sets | {name: [cell, *sets[name]] for name, cell in cells.items() if cell}
