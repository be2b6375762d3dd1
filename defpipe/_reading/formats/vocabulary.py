"""What column names and ids mean by convention."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise


class Role(Enum):
    """What a column holds, going by its name."""

    FEATURE_ID = auto()
    SYMBOL = auto()
    ENTREZ_ID = auto()
    CHROMOSOME = auto()
    START = auto()
    FEATURE_DETAIL = auto()
    SAMPLE_ID = auto()
    ANY_ID = auto()


ID_ROLES = (Role.FEATURE_ID, Role.SYMBOL, Role.ENTREZ_ID, Role.SAMPLE_ID, Role.ANY_ID)

# Matched against the name in lower case, with only its letters and digits.
_NAMES = {
    Role.FEATURE_ID: r"(gene|probe|probeset|feature|transcript|tx|phenotype|target|tracking|protein)ids?"
    r"|genes?|probes?|probeset|features?|transcripts?|tx|mirna(id)?|idref|pid|orf|locustag|featurekey"
    r"|ensembl(gene|transcript)?(ids?)?(version)?|ensg|(gene|transcript)stableid|compositeelementref",
    Role.SYMBOL: r"(hugo|hgnc|mgi|gene|prgene)?symbols?|(external|associated)?genenames?|geneshortname"
    r"|featurename",
    Role.ENTREZ_ID: r"entrez(gene)?(id)?|ncbi(gene)?id|prgeneid",
    Role.CHROMOSOME: r"chr|chrom|chromosome(scaffold)?(name)?|seqnames?",
    Role.START: r"(gene|chrom|tx)?start(position|bp)?|pos|position|tss",
    Role.FEATURE_DETAIL: r"(gene|chrom|tx)?(end|stop)(position|bp)?|strand|width|gid|cytoband|locus"
    r"|(gene|transcript|exon|eff|effective)?length|gc(content|percent)?|(gene)?(description|biotype)|genetype"
    r"|basemean|aveexpr|log2?(fc|foldchange|cpm)|lfcse|pvalue|padj|adjpval|fdr|qvalue|gweight"
    r"|tax(on|onomy)?id",
    Role.SAMPLE_ID: r"(sample|patient|subject|individual|participant|donor|specimen|cellline|animal)"
    r"(s|id|ids|name|identifier|barcode|no|number)?|(model|depmap|cell|case)id|barcodes?|iid|sampid",
    Role.ANY_ID: r"|ids?|names?|index|identifier|rownames?|unnamed0|indexlevel0",
}
_ROLE = re.compile("|".join(f"(?P<{role.name}>{pattern})" for role, pattern in _NAMES.items()))

_FEATURE_LIKE = re.compile(
    r"ENS[A-Z]*[GTP]\d{6,}.*|.+_(at|st)|ILMN_\d+|A_\d+_P\d+|[NX][MR]_\d+.*|cg\d{8}|FBgn\d+|WBGene\d+"
    r"|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[CW].*|[a-z]{3}-(miR|mir|let)-.+|\S+ \(\d+\)|\S+\|\d+"
    r"|(?i:(gene|probe|feature|transcript)[-_. ]?\d+|g\d+)"
)
_SAMPLE_LIKE = re.compile(
    r"GSM\d+.*|[SED]R[RXS]\d{5,}.*|ACH-\d+|(TCGA|GTEX|TARGET)[-.].+|(HG|NA)\d{5}|.*[ACGT]{14,}([-_]\d+)*"
    r"|(?i:.+\.(bam|cel|cel\.gz)|(sample|patient|subject|donor|cell)[-_. ]?\d+|s\d+)"
)
# Symbols have no common shape, but any long list of them has members of the large families.
_WELL_KNOWN_SYMBOL = re.compile(
    r"(?i)RP[LS]\d+[AL]?|(ZNF|ZFP|TMEM|CCDC|CXCL|CYP|ABC[A-G]|NDUF[ABS])\d\w*|(SLC|COL)\d+A\d+|MT-(ND|CO)\d"
    r"|A1BG|A2M|ACTB|B2M|BRCA[12]|EGFR|ERBB2|ESR1|GAPDH|KRAS|MYC|PTEN|TP53|XIST"
)
# What counting programs and spreadsheets append to a table.
_SUMMARY = re.compile(
    r"(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)|(?i:(grand )?totals?:?)|Sum|Mean|Average"
    r"|(?i:total (counts|reads)|library size)"
)

_STATISTIC = re.compile(
    r"(?i)(.*[\W_])?(detection([\W_]?p[\W_]?(val(ue)?)?)?|p[\W_]?val(ue)?|abs_call|bead_stde(rr|v)|avg_nbeads"
    r"|narrays|array_stdev|conf_(lo|hi)|(row)?means?|average|median|stdev|stddev|variance)([\W_].*)?"
    r"|(row)?(avg|sds?|std|se|sem|cv|var|min|max|sums?)|(avg|sd|sem)[\W_](?!signal)\D+"
    r"|fold[\W_]?change|std\W+dev\.?|%\W?cv"
)
# Names that a sample may have too, so they are statistics only beside a test's results, or beside means.
_BESIDE = {
    re.compile(r"(?i)p[\W_]?value"): re.compile(r"[tBF]|stat|LR"),
    re.compile(r"(?i)(.*[\W_])?mean([\W_].*)?"): re.compile(r"(?i)\D+[\W_](sd|sem|avg)"),
}
_LABELS = re.compile(
    r"(?i)(class[\W_]?)?labels?|class(es)?|groups?|condition|phenotype|outcome|(.*[\W_])?status|batch"
)
_COUNTER = re.compile(
    r"(?i)n|no\.?|nr\.?|num(ber)?|#|x|v1|\.{3}1|row([\W_]?(no|nr|number|id))?|s[l/. ]*no?\.?|obs"
)
_NUMBERED = re.compile(r"(?i)(p|pt|pat|m|mouse|d|id|rep|lib|ctr?l|case)[-_. ]?\d+")
_SYMBOL = re.compile(r"([A-Z][A-Za-z]+)[A-Za-z0-9.-]*")
# Alphabetical order would make "control" the case against "case", and "normal" the case against "cancer".
_BASELINES = {"control", "ctrl", "normal", "healthy", "untreated", "placebo", "wt", "wildtype", "wild-type"}
_BASELINES |= {"no", "false", "neg", "negative", "absent", "none"}
_LIKE_BASELINE = re.compile(
    r"(?i)(.*[\W_])?(controls?|ctrl|ctl|normal|healthy|untreated|placebo|wt|wild.?type|mock|vehicle|dmso|sham"
    r"|naive|baseline|living|alive|unaffected|uninfected|unstimulated|benign|scrambled?|never"
    r"|non(responder|smoker|carrier)?s?|hc|no|neg|negative)([\W_].*)?"
)
# These yield to the words above: pre-eclampsia is no baseline, and "low" is none beside "normal".
_EARLIER_OR_LOWER = re.compile(
    r"(?i)pre([\W_]?(treat|op|dose|vacc|therapy|infect|stim|exp)\w*)?|(before|low)([\W_].*)?"
)
_UNKNOWN = re.compile(
    r"(?i)\[?(unknown|unk|missing|\?|--|[–—]|un(determined|specified|available|reported)|no.data|don.?t.know"
    r"|not.?(reported|known|available|evaluated|assessed|tested|done|performed|determined|specified|collected"
    r"|applicable|provided|recorded|stated|allowed.to.collect))\]?"
)
_EVENT = re.compile(
    r"(?i)(.*[\W_])?(vital.?status|status|events?|dead|death|died|deceased|censor(ed|ing)?|cens|cnsr|fustat)([\W_].*)?"
    r"|os|pfs|pfi|dfs|dfi|dss|rfs|efs|relapse|recurrence|e\.\w+"
)
_TIME = re.compile(
    r"(?i)(.*[\W_])?(os|pfs|pfi|dfs|dfi|dss|rfs|efs|ttp|tte|surv|time|days|months)([\W_].*)?"
    r"|.*(surviv|follow|futime|survtime|timeto).*|t\.\w+"
)
_NUMBERING = r"([\W_]?(id|no|nr|num|number|code|name|label|\d+))?"
_BATCH = re.compile(
    r"(?i)(.*[\W_])?(batch|plate|slide|chip|lane|run|flow.?cell|site|cent(re|er)|hospital|lab|cohort|study"
    rf"|data.?set|series|platform|instrument|block){_NUMBERING}"
)
_CLASS = re.compile(rf"(?i)(.*[\W_])?(group|class|cluster|category|(sub)?type){_NUMBERING}")
_DONOR = re.compile(
    r"(?i)(.*[\W_])?((donor|patient|subject|subj|individual|participant|person|mouse|animal|pair)"
    r"[\W_]?(id|no|nr|number|name|code|barcode|identifier)?|case[\W_]?(submitter_)?id)"
)


@lru_cache(maxsize=1 << 16)
def role_of(name: str) -> Role | None:
    """Tell what a column holds by its name. None if the name has no conventional meaning."""
    match = _ROLE.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    return Role[match.lastgroup] if match and match.lastgroup else None


def is_feature_like(name: str) -> bool:
    """Whether a name is shaped like the id of a gene or a probe, such as ENSG00000141510 or 1007_s_at."""
    return _FEATURE_LIKE.fullmatch(name) is not None


def is_baseline(level: str) -> bool:
    """Whether a level is named like a reference, such as 'control', 'vehicle' or 'Solid Tissue Normal'."""
    return not all(baseline_first(level)[:3])


def baseline_first(level: object) -> tuple:
    """Give the key that sorts the level which is most plainly a reference first, and the rest by name."""
    name = str(level)
    signs = name.casefold() in _BASELINES, _LIKE_BASELINE.fullmatch(name), _EARLIER_OR_LOWER.fullmatch(name)
    return *(not sign for sign in signs), name.casefold(), name


def is_unknown(level: str) -> bool:
    """Whether a level says only that nobody knows."""
    return _UNKNOWN.fullmatch(level) is not None


def is_event_name(name: str) -> bool:
    """Whether a variable is named like an event indicator, such as 'vital_status'."""
    return _EVENT.fullmatch(name) is not None


def is_time_name(name: str) -> bool:
    """Whether a variable is named like a follow-up time, such as 'os_months'."""
    return _TIME.fullmatch(name) is not None


def is_donor_name(name: str) -> bool:
    """Whether a variable is named like the id of a donor, such as 'patient_id' or 'mouse'."""
    return _DONOR.fullmatch(name) is not None


def is_sex_name(name: str) -> bool:
    """Whether a variable is named like a donor's sex."""
    return re.fullmatch(r"(?i)(.*[\W_])?(sex|gender)", name) is not None


def is_batch_name(name: str) -> bool:
    """Whether a variable is named like a batch or a cohort, such as 'plate_id' or 'site'."""
    return _BATCH.fullmatch(name) is not None


def is_named_for_labels(name: str) -> bool:
    """Whether a variable's name shows that its numbers are labels: of batches, donors or classes."""
    return is_batch_name(name) or is_donor_name(name) or _CLASS.fullmatch(name) is not None


def statistics_among(names: Sequence[str]) -> set[int]:
    """Find the columns that hold a summary of the samples, or a measure of their quality."""
    patterns = [
        _STATISTIC,
        *(pattern for sign, pattern in _BESIDE.items() if any(map(sign.fullmatch, names))),
    ]
    # Bracken gives each sample's counts, and then the same as fractions.
    fractions = {f"{name.removesuffix('_num')}_frac" for name in names if name.endswith("_num")}
    return {
        at
        for at, name in enumerate(names)
        if name in fractions or any(pattern.fullmatch(name) for pattern in patterns)
    }


def is_counter_name(name: str) -> bool:
    """Whether a column is named like row numbers or ranks, such as 'No.' or 'rank'."""
    return _COUNTER.fullmatch(name) is not None or name.lower() in ("rank", "order")


def is_label_name(name: str) -> bool:
    """Whether a row is named like the samples' classes, such as 'label' or 'group'."""
    return _LABELS.fullmatch(name) is not None


def is_summary(name: str) -> bool:
    """Whether a name is that of a total, or of a counting program's unassigned reads."""
    return _SUMMARY.fullmatch(name) is not None


def look_like_features(ids: Sequence[str]) -> bool:
    """Whether most ids are shaped like those of genes or probes, or three are well-known symbols."""
    if sum(map(is_feature_like, ids)) > len(ids) / 2:
        return True
    return len(set(filter(_WELL_KNOWN_SYMBOL.fullmatch, ids))) >= 3


def could_be_symbols(ids: Sequence[str]) -> bool:
    """Whether the ids begin in many ways, as symbols do. Sample ids tend to share their letters."""
    first = ids[:100]
    beginnings = {match[1] for name in first if (match := _SYMBOL.fullmatch(name))}
    return len(beginnings) > max(2, len(first) / 3)


def are_numbered_like_samples(ids: Sequence[str]) -> bool:
    """Whether all ids are like P01, P02 and so on. Nameless features begin with V, X, g or f instead."""
    return all(_NUMBERED.fullmatch(name) for name in ids)


def look_like_samples(ids: Sequence[str]) -> bool:
    """Whether most ids are shaped like those of samples: accessions, barcodes, file names or 'sample1'."""
    return sum(_SAMPLE_LIKE.fullmatch(name) is not None for name in ids) > len(ids) / 2


def are_row_numbers(name: str, cells: Sequence[str]) -> bool:
    """Whether a column is the unnamed counter that R and pandas write before the real columns."""
    return (
        _is_unnamed(name)
        and _ascend(cells)
        and int(cells[0]) < 2
        and int(cells[-1]) - int(cells[0]) < len(cells)
    )


def is_counter(name: str, cells: Sequence[str]) -> bool:
    """Whether a column numbers the rows, under any usual name, and with any gaps that a filter leaves."""
    return (_is_unnamed(name) or _COUNTER.fullmatch(name) is not None) and _ascend(cells)


def in_order(cells: Sequence[str]) -> list[str]:
    """Sort row numbers, given as text, into the order they had before the table was sorted."""
    return sorted(cells, key=lambda cell: (len(cell), cell))


def _is_unnamed(name: str) -> bool:
    """Whether a heading is empty or generic, such as 'Unnamed: 0', 'index' or 'name', but not 'id'."""
    return role_of(name) is Role.ANY_ID and name.lower() != "id"


def _ascend(cells: Sequence[str]) -> bool:
    """Whether the cells are plain whole numbers that ascend, and are small enough to be row numbers.

    Entrez ids may ascend too, but reach far higher than the rows of any table of genes.
    """
    plain = all(cell.isdecimal() and len(cell) < 8 and cell == str(int(cell)) for cell in cells)
    if not (plain and cells):
        return False
    return int(cells[-1]) < max(100_000, 2 * len(cells)) and all(int(a) < int(b) for a, b in pairwise(cells))
