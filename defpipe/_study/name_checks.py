"""Warnings about features that are not what a screen needs: dates, clinical variables and nested taxa."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np

from defpipe._notices.notice import Doubt, some
from defpipe._notices.study import ClinicalFeatures, DateNames, NestedLineages, RanksSumAlike
from defpipe._reading.formats.vocabulary import is_feature_like

_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])"
_DATE = re.compile(
    rf"(?i)\d\d?[-./ ] ?{_MONTH}t?([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d"
    r"|\d{4}-\d\d-\d\d( .*)?|\d\d?[/.]\d\d?[/.](\d\d){1,2}"
)
_DATE_SERIAL = re.compile(r"(3[6-9]|4\d)\d{3}")
_CLINICAL = re.compile(
    r"(?i)(age|sex|gender|bmi|weight|height|batch|stage|grade|dose|time|status|group|treatment|outcome|response"
    r"|label|class|rin|purity|survival|os|pfs|visit|timepoint|cohort|smoking|smoker|diagnosis)([_. ].*)?"
)
# Of those, the names that no gene, protein or taxon has, as 'rin' and 'Sex hormone-binding globulin' do.
_NO_ANALYTE = re.compile(
    r"(?i)(age|sex|gender|bmi|weight|height|batch|stage|grade|dose|time|status|treatment|outcome|purity|survival"
    r"|visit|timepoint|cohort|smoking|smoker|diagnosis)([_.]\w+| \(.*\))?|(os|pfs)[_.]\w+"
)
_GENE_SHAPED = re.compile(r"[^\sa-z]+|\S*\d\S*")  # one word, in capitals or with a digit
_WORDS = re.compile(r"\D*[a-z]{3}\D*")
_SENTENCE = re.compile(r"[A-Za-z]+[a-z] .*|.* [A-Za-z]+[a-z]|[A-Za-z][a-z]{5,}")  # plain words, unlike Actb
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")  # in 'Fat loss', 'fat_loss' and 'FatLoss' alike
_RANK_SEPARATOR = re.compile(r"[|;]|[._](?=[pcofgst]__)")
_BARE_TAXON = re.compile(r"([kdpcofgst])__[^|;]*")
_MOST = 0.7
_NEARLY_ALL = 0.9
_TOO_MANY_TO_SEE = 20  # fewer features were chosen one by one
_GLANCE = 30  # samples


def date_names(names: Sequence[str], symbols: Sequence[str]) -> Iterator[Doubt]:
    """Warn of gene names that a spreadsheet has made into dates."""
    if dates := [*_dates(names), *_dates(symbols)]:
        yield DateNames(some(dict.fromkeys(dates)))


def _dates(names: Sequence[str]) -> list[str]:
    """Find the names that look like dates."""
    # Among symbols, a lone five-digit number is a date shown as its serial number.
    among_symbols = sum(map(str.isdigit, names)) < len(names) / 100
    return [
        name for name in names if _DATE.fullmatch(name) or (among_symbols and _DATE_SERIAL.fullmatch(name))
    ]


def clinical_features(
    names: Sequence[str], values: np.ndarray, variables: Collection[str], is_also_sheet: bool
) -> Iterator[Doubt]:
    """Doubt the features that stand out from the genes by their names or their values, before any transform.

    `is_also_sheet` says that a variable was taken from the matrix, which may then well hold others.
    """
    suspects = {
        *filter(_CLINICAL.fullmatch, names),
        *_unlike_the_rest(names),
        *_named_after(variables, names),
        *_whole_among_fractions(names, values),
    }
    if suspects:
        are_sure = len(names) >= _TOO_MANY_TO_SEE and (
            is_also_sheet or any(map(_NO_ANALYTE.fullmatch, suspects))
        )
        yield ClinicalFeatures(some(dict.fromkeys(name for name in names if name in suspects)), are_sure)


def _unlike_the_rest(names: Sequence[str]) -> list[str]:
    """Find words among database ids, and words that stand in a block before or after gene symbols."""
    odd = [name for name in names if not is_feature_like(name)]
    found = []
    if len(odd) <= (1 - _NEARLY_ALL) * len(names):
        found += [name for name in odd if name.isalpha() and name.islower()]
    if _are_mostly_genes(names):
        genes = [at for at, name in enumerate(names) if _is_gene_shaped(name)]
        # Words among the genes show a panel whose analytes have such names.
        if not any(_SENTENCE.fullmatch(name) for name in names[genes[0] : genes[-1]]):
            found += filter(_SENTENCE.fullmatch, odd)
    return found


def _named_after(variables: Collection[str], names: Sequence[str]) -> list[str]:
    """Find the likes of 'fat_loss_rate' among the genes, beside the response 'Fat loss'."""
    stems = [_in_words(variable) for variable in variables if _WORDS.fullmatch(variable)]
    if not (stems and _are_mostly_genes(names)):
        return []
    worded = {name: _in_words(name) for name in names if not is_feature_like(name)}
    found = [name for name, words in worded.items() if any(stem in words for stem in stems)]
    return found if len(found) <= (1 - _MOST) * len(names) else []


def _in_words(name: str) -> str:
    """Write a name as lower-case words with a space around each: 'FatLoss' becomes ' fat loss '."""
    return f" {' '.join(_WORD.findall(name)).lower()} "


def _is_gene_shaped(name: str) -> bool:
    """Whether a name is one word in capitals or with a digit, or is a database's id."""
    return bool(_GENE_SHAPED.fullmatch(name)) or is_feature_like(name)


def _are_mostly_genes(names: Sequence[str]) -> bool:
    return sum(map(_is_gene_shaped, names)) >= _MOST * len(names) > 0


def _whole_among_fractions(names: Sequence[str], values: np.ndarray) -> list[str]:
    """Find the few columns of whole numbers, named by words, in a matrix of measurements."""
    first = values[:_GLANCE]
    whole = np.flatnonzero(~(first % 1 > 0).any(axis=0) & (first != 0).any(axis=0))
    if len(whole) > min(10, (1 - _MOST) * len(names)):
        return []
    return [
        names[j]
        for j in whole.tolist()
        if _WORDS.fullmatch(names[j]) and not (values[:, j] % 1 > 0).any() and np.ptp(values[:, j]) > 0
    ]


def nested_features(names: Sequence[str], values: np.ndarray) -> Iterator[Doubt]:
    """Warn of features that hold others, as a genus does its species, by their names and their values."""
    first = values[:_GLANCE]
    if doubt := _lineages_nest(names, first) or _ranks_sum_alike(names, first):
        yield doubt


def _lineages_nest(names: Sequence[str], values: np.ndarray) -> Doubt | None:
    """Find the features whose name begins another's, and whose values are no smaller."""
    place = {name: j for j, name in enumerate(names)}
    parts: dict[str, str] = {}  # one for each feature that has any
    for j, name in enumerate(names):
        for separator in _RANK_SEPARATOR.finditer(name):
            whole = name[: separator.start()].strip()
            if whole in place and whole not in parts:
                difference = values[:, place[whole]] - values[:, j]
                if np.count_nonzero(difference >= 0) >= _NEARLY_ALL * len(values):
                    parts[whole] = name
    # A few groups of proteins, such as P1 and P1;P2, pass that test by chance.
    if len(parts) < max(2, len(names) / 100):
        return None
    whole, part = max(parts.items(), key=lambda pair: len(pair[1]))
    return NestedLineages(some(parts), whole, part)


def _ranks_sum_alike(names: Sequence[str], values: np.ndarray) -> Doubt | None:
    """Find two ranks, known by prefixes such as g__ and s__, that each account for the same total."""
    columns = defaultdict(list)
    for j, name in enumerate(names):
        if taxon := _BARE_TAXON.fullmatch(name):
            columns[taxon[1]].append(j)
    totals = {rank: np.nansum(values[:, places], axis=1) for rank, places in columns.items()}
    for one, other in combinations(totals, 2):
        if np.isclose(totals[one], totals[other], rtol=0.1).mean() >= _NEARLY_ALL:
            return RanksSumAlike(one, other)
    return None
