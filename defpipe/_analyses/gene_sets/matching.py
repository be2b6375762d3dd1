"""From the user's sets to the columns of each cohort's panel."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from defpipe._errors import InputError, listing
from defpipe._reading.gene_sets import read_descriptions, read_gene_sets
from defpipe._study.gene_sets import GeneSet, match_sets
from defpipe._study.setup import Setup
from defpipe._terminal import counted

GivenSets = Path | Mapping[str, Sequence[str]]


def sets_by_cohort(setup: Setup, given: GivenSets) -> dict[int, list[GeneSet]]:
    """Match the sets in each response's cohort, and tell the setup how well they match."""
    study = setup.study
    sets = read_gene_sets(given) if isinstance(given, Path) else given
    source = str(given) if isinstance(given, Path) else "`sets`"
    if why := setup.options.obstacle_to_sets(study.weights is not None or study.feature_weights is not None):
        raise InputError(f"Gene sets {why}. Change that, or leave out `gene_sets`.")
    cohorts = dict.fromkeys(response.cohort for response in setup.responses)
    matched = {index: match_sets(sets, study, setup.cohorts[index], source) for index in cohorts}
    _report_matches(setup, next(iter(matched.values())))
    if isinstance(given, Path):
        _check_descriptions(setup, given)
    return matched


def _report_matches(setup: Setup, sets: list[GeneSet]) -> None:
    """Note how many of the sets' genes the matrix has, and warn if they are few."""
    found = sum(gene_set.found for gene_set in sets)
    listed = sum(gene_set.listed for gene_set in sets)
    note = f"{counted(len(sets), 'set')}; the matrix has {found:,} of their {counted(listed, 'member')}."
    setup.reading.append(("Gene sets", note))
    if found < listed / 2:
        setup.warnings.append(
            f"The matrix has only {found:,} of the {listed:,} genes that the sets list. Check their ids."
        )


def _check_descriptions(setup: Setup, path: Path) -> None:
    """Warn if a GMT file has genes where its sets' descriptions belong."""
    known = {*setup.study.names, *setup.study.by_symbol}
    descriptions = read_descriptions(path)
    genes = [cell for cell in descriptions if cell in known]
    if len(genes) > len(descriptions) / 2:
        setup.warnings.append(
            f"{path}: the second cell of a line describes its set, so {listing(genes, 3)} did not count "
            "among the members. If they should, put a column of descriptions before them."
        )
