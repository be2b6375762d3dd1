"""The same bad study gives the same notices, from files and from Python. Each notice is stored and worded."""

import typing
from unittest import mock

import anndata
import numpy as np
import pandas as pd
import pytest
from runs import in_process
from studies import in_words

import defpipe
from defpipe._notices import files, results, study
from defpipe._notices.notice import Doubt, Names, some
from defpipe._notices.records import KINDS, STOP_NAMES, as_record, from_record
from defpipe._results.privacy import read_with_private

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

N = 60
PLACE = np.arange(N)
NOISE = np.random.default_rng(0).normal(size=(4, N))
TIME = np.exp(NOISE[0] / 2).round(3)
HIGH = np.where(NOISE[0] > 0, "high", "low")
IDS = [f"s{k}x" for k in PLACE]


def genes(p=8, n=N):
    return pd.DataFrame(np.random.default_rng(1).normal(8, 1, (n, p)), IDS[:n]).add_prefix("G")


def gapped(values, where):
    return np.where(where, np.nan, values)


def case(expected, matrix=None, sheet=None, **keys):
    """A study, with y as its response, and the notices that it is made for."""
    matrix = genes() if matrix is None else matrix
    sheet = pd.DataFrame({"y": NOISE[0, : len(matrix)]} | (sheet or {}), matrix.index)
    return pytest.param(expected.split(), matrix, sheet, keys, id=expected.split()[0])


COUNTS = (np.exp(genes() - 5)).round()
PARTS = np.exp(genes(4) - 8).to_numpy()
DONORS = [f"d{k // 3}" for k in PLACE]
FACTOR = np.random.default_rng(2).normal(size=(12, 150))[PLACE // 5]
CASES = [
    case("SampleList FeatureList Transformed NumberCoded TooFewForBackground"),
    case("SuspectScale NearlyAllZero", COUNTS.assign(G0=5.0 * (PLACE < 3))),
    case("DateNames ClinicalFeatures", genes().rename(columns={"G0": "1-Mar", "G7": "bmi"})),
    case(
        "NestedLineages",
        pd.DataFrame(np.c_[PARTS, PARTS[:, :2] + 9], IDS, ["a|1", "b|2", "c", "d", "a", "b"]),
    ),
    case(
        "RanksSumAlike", pd.DataFrame(np.c_[PARTS[:, :2], PARTS[:, :2].sum(1)], IDS, ["s__a", "s__b", "g__c"])
    ),
    case(
        "GappedFeatures FewGapsFilled FeaturesSetAside",
        genes().assign(G0=gapped(NOISE[1], PLACE < 20), G1=gapped(NOISE[2], PLACE < 2)),
    ),
    case("DoubtfulMedians", (1e5 * genes()).mask((PLACE < 2)[:, None] & (np.arange(8) < 2))),
    case("EmptySamples", genes().mask(np.tile(PLACE[:, None] == 4, 8))),
    case("UnsuitedFeatures ManyUntested", COUNTS.assign(G0=NOISE[1]), feature_family="poisson"),
    case(
        "MissingCode CovariateCoded",
        sheet={"age": np.where(PLACE < 3, -999, 50 + NOISE[1])},
        covariates=["age"],
    ),
    case("TextLikeQuantity", sheet={"dose": np.resize(["1 mg", "5 mg", "9 mg"], N)}, covariates=["dose"]),
    case(
        "CodesTakenAsLevels CodesAsResponse", sheet={"y": PLACE % 3, "batch": PLACE % 4}, covariates=["batch"]
    ),
    case(
        "CodesAsQuantity UnmodelledBatch",
        genes().add(3 * (PLACE % 2), axis=0),
        {"y": NOISE[0] + 3 * (PLACE % 2), "kit": PLACE % 4, "plate": np.resize(["a", "b"], N)},
        covariates=["kit"],
    ),
    case("GappedSuspects", genes().assign(G0=gapped(NOISE[0] + NOISE[1] / 3, PLACE < 20))),
    case("UnknownLevels LevelsCoded", sheet={"y": np.where(PLACE < 5, "Unknown", HIGH)}),
    case("RobustOnTwoLevels", sheet={"y": HIGH}, method="robust", family="gaussian"),
    case(
        "ManyCovariatesForWald",
        sheet={"site": [f"c{k % 9}" for k in PLACE]},
        covariates=["site"],
        method="wald",
    ),
    case(
        "CovariatesSeparate NearSeparation",
        genes().assign(G0=NOISE[1] / 9 + 4 * (NOISE[0] > 0)),
        {"y": np.where(PLACE < 10, "low", HIGH), "site": np.where(PLACE < 10, "a", "b")},
        covariates=["site"],
        background=False,
        intervals=False,
    ),
    case("DroppedSamplesDiffer", sheet={"age": gapped(NOISE[1], NOISE[0] > 0.5)}, covariates=["age"]),
    case(
        "ConstantCovariate",
        sheet={"y": gapped(NOISE[0], PLACE < 2), "site": np.where(PLACE < 2, "a", "b")},
        covariates=["site"],
    ),
    case("NothingCanPass", genes(60, 6)),
    case("Skewed OutsizedSamples", sheet={"y": NOISE[0] + 40 * (PLACE == 7)}),
    case("FailedTests", genes().assign(G0=2 * NOISE[0])),
    case("ResponseReproduced", genes().assign(G0=COUNTS["G1"]), {"y": COUNTS["G1"]}, family="poisson"),
    case("ManyCollinear", genes(16).assign(G0=lambda own: own["G1"] + own["G2"] - 8)),
    case(
        "Inflated NothingAdjustedFor",
        genes(150) + FACTOR[:, 0:150],
        {"y": np.repeat(NOISE[1, :12], 5)},
        penalty=1.1,
        background=False,
    ),
    case("RepeatedDonors", sheet={"donor": DONORS}),
    case(
        "FewGroups GroupSizes RelatednessEstimated ConstantWithinGroups LinearTestTaken",
        sheet={"y": HIGH[PLACE // 10], "cage": [f"c{k // 10}" for k in PLACE]},
        groups=["cage"],
    ),
    case("NoRelatedSamples", sheet={"y": gapped(NOISE[0], PLACE % 3 > 0), "donor": DONORS}, groups=["donor"]),
    case("ModifierCoded", sheet={"arm": np.resize(["drug", "placebo"], N)}, modifier="arm"),
    case("UnknownGroups", sheet={"donor": np.where(PLACE < 6, "unknown", DONORS)}, groups=["donor"]),
    case("DonorsOfTwoSexes", sheet={"donor": DONORS, "sex": PLACE < 31}, groups=["donor"]),
    case("KinshipInverted", kinship="inverse.csv"),
    case("KinshipRepaired", kinship="estimated.csv"),
    case("KinshipMatched", kinship="kinship.csv"),
    case("UndeclaredTime", sheet={"os_time": TIME, "os_event": PLACE % 2}, response="os_time"),
    case("EventGuessed TimeCoded FewEvents", sheet={"y": TIME, "cnsr": 1 * (PLACE < 8)}, event="cnsr"),
    case(
        "NoCensoring ManyTies",
        sheet={"y": TIME.round(), "dead": "yes"},
        event="dead",
        background=False,
        intervals=False,
    ),
    case("SetsMatched FewSetMembers DescriptionsAsGenes", gene_sets="sets.gmt"),
    case("NetworkLeavesOut", genes().assign(G0=1.0), network=True),
]
# No function that takes objects has these keys, or makes these files. `read_matrix` runs the same code.
OF_KEYS_FOR_FILES = {
    *("UnitsCombined", "SamplesWithoutUnit", "TinyUnits", "MixedUnits", "ManyGaps", "Imputed", "MuchImputed"),
    *("FilteredByExpression", "FilteredByVariance", "FollowUpUsed", "NegativeFollowUp", "TimesSwapped"),
    *("UndatedEvents", "ResponsesLeftOut", "SignalsRuledOut", "NotCompared"),
    *("AlreadyTransformed", "OtherStudy", "OverlapUnknown"),
    *("ShallowLibraries", "TimesInOtherUnits", "CensoredWithEventTime"),
    *("AssaysJoined", "CohortsJoined", "LittleShared", "CohortsOverlap", "CohortsInOtherUnits"),
}
OF_ORDERED_CATEGORIES = {"BaselineIsCase"}
OF_REPLICATION = {"FindingsMatched", "FindingsUntested", "SharedSamples"}
OF_A_FAILING_SOLVER = {"FailedPairs", "PairsWithoutInterval"}


def comparable(notices):
    """All but how a file was read, and what only a run can leave out."""
    kept = (own for own in notices if isinstance(own, Doubt) or type(own).__module__ != files.__name__)
    return {own for own in kept if not isinstance(own, results.SignalsRuledOut)}


def from_files(folder, matrix, sheet, keys):
    folder.mkdir(exist_ok=True)
    matrix.to_csv(folder / "matrix.csv", index_label="sample")
    sheet.to_csv(folder / "sheet.csv", index_label="sample")
    keys = {"matrix": folder / "matrix.csv", "samples": folder / "sheet.csv", "signals": False} | keys
    return comparable(
        read_with_private(in_process(keys | {"accept": STOP_NAMES}, folder / "out")).typed_notices
    )


def from_python(function, *arguments, **options):
    with mock.patch("defpipe._api.call.warnings_of", return_value=[]) as worded:
        function(*arguments, **options, accept=STOP_NAMES)
    return comparable(worded.call_args.args[0])


@pytest.mark.parametrize(("expected", "matrix", "sheet", "keys"), CASES)
def test_files_and_python_give_the_same_notices(expected, matrix, sheet, keys, tmp_path):
    twins = np.kron(np.eye(N // 2), [[1, 0.5], [0.5, 1]])
    estimated = np.corrcoef(genes(30)) - 0.1 * np.eye(N)
    for name, values in (("kinship", twins), ("inverse", np.linalg.inv(twins)), ("estimated", estimated)):
        pd.DataFrame(values, IDS, IDS).to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "sets.gmt").write_text("one\tG0\tG1\tX\tY\tV\tW\ntwo\tG2\tG3\tZ\n")
    keys = keys | {key: tmp_path / keys[key] for key in ("kinship", "gene_sets") if key in keys}
    response = keys.pop("response", "y")
    data = anndata.AnnData(matrix.astype(float), sheet)

    if "network" in keys:
        in_files = from_files(tmp_path, matrix, sheet, keys)
        in_python = from_python(defpipe.network, data)
    else:
        in_files = from_files(tmp_path, matrix, sheet, keys | {"responses": [response]})
        sets = keys.pop("gene_sets", None)
        in_python = from_python(defpipe.screen, data, response, **keys)
        in_python |= from_python(defpipe.gene_sets, data, response, sets) if sets else set()

    assert in_files == in_python
    assert set(expected) <= {type(notice).__name__ for notice in in_files}


def test_samples_that_the_sheet_lacks_are_the_same_notice(tmp_path):
    sheet = pd.DataFrame({"y": NOISE[0]}, IDS)[3:]
    in_files = from_files(tmp_path, genes(), sheet, {"responses": ["y"]})
    assert files.UnlistedSamples(some(IDS[:3]), some([]), N) in in_files
    assert in_files == from_python(defpipe.screen, genes(), sheet["y"])


def test_a_replication_gives_the_same_notices(tmp_path):
    sheet = genes(9)[["G0", "G1"]].set_axis(["y", "other"], axis=1) + NOISE[:2].T / 2
    from_files(tmp_path / "first", genes(9).iloc[:, :8], sheet, {"responses": ["y", "other"]})
    earlier = tmp_path / "first/out"
    in_files = from_files(tmp_path, genes(9), sheet, {"responses": ["y"], "replication_of": earlier})
    assert {type(notice).__name__ for notice in in_files} >= OF_REPLICATION
    assert in_files == from_python(defpipe.replicate, earlier, genes(9), sheet["y"])


def test_no_notice_about_a_study_escapes_those_tests():
    tested = {name for each in CASES for name in each.values[0]} | OF_REPLICATION
    of_studies = {
        name for name, kind in KINDS.items() if kind.__module__ in (study.__name__, results.__name__)
    }
    assert of_studies - tested == OF_KEYS_FOR_FILES | OF_A_FAILING_SOLVER | OF_ORDERED_CATEGORIES


def example_of(kind, name=""):
    """Any value of a type. A field whose text must come from a list gets one that does."""
    chosen = {"family": "poisson", "transform": "log2", "separator": ",", "level": "1"}
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return parts[0]
    if origin is tuple:
        return tuple(example_of(part) for part in parts if part is not ...)
    if parts:
        return example_of(parts[0], name)
    if kind is Names:
        return some(["a", "b"])
    if kind in (str, int, float, bool):
        return chosen.get(name, "text") if kind is str else kind(3)
    hints = typing.get_type_hints(kind)
    return kind(**{own: example_of(hint, own) for own, hint in hints.items() if own != "stop_name"})


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_notice_is_stored_whole_and_has_words(kind):
    for notice in (example_of(kind), example_of(kind).for_sharing()):
        assert from_record(as_record(notice)) == notice
        words = in_words([notice])
        (sentence,) = [*words["warnings"], *(line.text for line in words["reading"])]
        assert len(sentence) > 10
        assert [leak for leak in ("None", "Names(", "{}", "()") if leak in sentence] == []


def test_a_baseline_that_was_put_last_stays_the_case_and_is_named():
    y = pd.Series(pd.Categorical(np.where(NOISE[0] > 0, "vehicle", "drug"), ["drug", "vehicle"], True), IDS)
    assert study.BaselineIsCase("vehicle", response="y") in from_python(
        defpipe.screen, genes(), y.rename("y")
    )
