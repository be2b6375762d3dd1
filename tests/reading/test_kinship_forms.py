"""A kinship in any form gives the same matrix between the same samples, or is named for what it is."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from studies import in_words, load_study

from defpipe import InputError
from defpipe._config.inputs import InputOptions, Roles

N = 24
IDS = [f"animal{k:02}" for k in range(N)]
NUMBERS = [str(k) for k in range(1, N + 1)]
VALUES = np.kron(np.diag(1 + np.arange(N // 3) / 8), [[1, 0, 0.5], [0, 1, 0.5], [0.5, 0.5, 1]])
TABLE = pd.DataFrame(VALUES, IDS, IDS)
PAIRS = TABLE.where(np.tri(N, dtype=bool)).stack().reset_index()


@pytest.fixture
def join(write):
    def join(kinship, ids=IDS, sheet=None, **roles):
        table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(ids), 3)), ids, ["y", "TP53", "MYC"])
        files = {
            "matrix": write(table.drop(columns="y").to_csv(index_label="sample"), "matrix.csv"),
            "samples": write(table[["y"]].assign(**sheet or {}).to_csv(index_label="sample"), "sheet.csv"),
        }
        path = write(kinship, "kinship.txt") if isinstance(kinship, str) else kinship
        study = load_study(InputOptions(**files), Roles(responses=["y"], kinship=path, **roles))
        rows = np.arange(len(ids))
        study.relatedness.check_kinship(rows, np.array(ids))
        assert in_words(study.notices)["warnings"] == [] or "groups" in roles
        return sparse.csr_array(study.relatedness.kinship_of(rows)).toarray()

    return join


@pytest.mark.parametrize("ids", [IDS, NUMBERS], ids=["words", "numbers"])
@pytest.mark.parametrize(
    "save",
    [
        lambda table: table.to_csv(index=False),
        lambda table: table.to_csv(header=False),
        lambda table: table.to_csv(header=False, sep=";", decimal=","),
        lambda table: f"##Matrix_Type=Centered_IBS\n{N}\n" + table.to_csv(header=False, sep="\t"),
        lambda table: table.assign(id=table.index)[::-1].to_csv(index=False),
        lambda table: table.set_index([np.arange(N) // 3, table.index]).to_csv(index_label=["FID", "IID"]),
    ],
    ids=["header", "first column", "semicolons", "TASSEL", "last column", "FID and IID"],
)
def test_ids_may_be_on_either_side_and_in_any_column(join, save, ids):
    np.testing.assert_allclose(join(save(pd.DataFrame(VALUES, ids, ids)), ids), VALUES)


def test_a_table_that_has_lost_a_row_or_a_column_is_not_taken_for_one_of_those(join):
    for table in (TABLE[:-1], TABLE.iloc[:, :-1]):
        with pytest.raises(InputError, match="not square"):
            join(table.to_csv())


def test_saige_s_sparse_matrix(join, write, tmp_path):
    io.mmwrite(tmp_path / "grm.mtx", sparse.coo_array(VALUES[::-1, ::-1]), symmetry="symmetric")
    with pytest.raises(InputError, match=r"grm\.mtx\.sampleIDs\.txt"):
        join(tmp_path / "grm.mtx")
    write("\n".join(IDS[::-1]), "grm.mtx.sampleIDs.txt")
    np.testing.assert_allclose(join(tmp_path / "grm.mtx"), VALUES)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.king", "0.25\n0.01\t0.25\n", "KING.*--make-rel"),
        ("a.kin0", "#IID1\tIID2\tKINSHIP\nb\ta\t0.25\n", "KING.*--make-rel"),
        ("a.genome", "FID1 IID1 FID2 IID2 PI_HAT\n0 a 0 b 0.5\n", "list of pairs.*--make-rel"),
        ("a.grm.gz", gzip.compress(b"1\t1\t900\t1.0\n"), "GCTA.*--make-grm"),
        ("a.csv", "id,dam,sire\n" + "".join(f"{name},m,f\n" for name in IDS), "pedigree.*kinship2"),
        (
            "a.csv",
            TABLE.to_csv().replace("0.5625", "0.56*", 1),
            r"line 5, column 7: '0.56\*' is not a number",
        ),
    ],
    ids=["king", "kin0", "genome", "grm", "pedigree", "a word"],
)
def test_other_forms_are_named_with_a_way_on(join, write, name, content, words):
    with pytest.raises(InputError, match=words):
        join(write(content, name))


def test_the_advice_for_a_list_of_pairs_works(join, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="list of pairs") as refused:
        join(PAIRS.to_csv(index=False, header=False, sep="\t"))
    monkeypatch.chdir(tmp_path)
    names = dict(zip(["FIRST_ID", "SECOND_ID", "VALUE"], PAIRS.columns, strict=True))
    exec("\n".join(re.findall("`(.*?)`", str(refused.value))), {"pairs": PAIRS[PAIRS[0] > 0], **names})
    np.testing.assert_allclose(join(tmp_path / "kinship.csv"), VALUES)


NUMBERED = pd.DataFrame(VALUES, NUMBERS, NUMBERS).to_csv()
DONORS = np.repeat(np.random.default_rng(1).permutation(N)[:10], 2)


@pytest.mark.parametrize("name", ["RNA_{}", "{}"])
@pytest.mark.parametrize("count", [20, 26], ids=["fewer samples", "more samples"])
def test_a_donor_s_number_comes_before_the_number_in_a_sample_s_id(join, name, count):
    donors = np.resize(DONORS, count)
    ids = [name.format(k + 1) for k in range(count)]
    found = join(NUMBERED, ids, {"donor": donors + 1}, groups=["donor"])
    np.testing.assert_allclose(found, VALUES[np.ix_(donors, donors)])


def test_cages_do_not_take_the_samples_place_and_real_doubt_asks_for_the_key(join):
    cages = {"cage": np.arange(N) // 2 + 1}
    np.testing.assert_allclose(join(NUMBERED, NUMBERS, cages, groups=["cage"]), VALUES)
    lines = NUMBERED, NUMBERS[:20], {"line": DONORS + 1}
    with pytest.raises(InputError, match=r"both the samples' ids and 'line'.*`kinship_ids`"):
        join(*lines, groups=["line"])
    np.testing.assert_allclose(
        join(*lines, groups=["line"], kinship_ids="line"), VALUES[np.ix_(DONORS, DONORS)]
    )
    np.testing.assert_allclose(join(*lines, groups=["line"], kinship_ids="sample"), VALUES[:20, :20])


@pytest.mark.parametrize("roles", [{}, {"groups": ["genotype_id"]}], ids=["unnamed", "as a group"])
def test_another_column_of_the_sheet_may_have_the_ids(join, roles):
    sheet = {"genotype_id": IDS[::-1], "age": np.arange(N) + 1}
    samples = [f"RNA-{letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWX"]
    np.testing.assert_allclose(join(TABLE.to_csv(), samples, sheet, **roles), VALUES[::-1, ::-1])


def test_ages_that_match_numbered_individuals_are_no_ids(join):
    samples = [f"RNA-{letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
    with pytest.raises(InputError, match=r"lacks 20 of the 20.*`kinship_ids`"):
        join(NUMBERED, samples, {"age": DONORS + 1})


def test_a_parent_s_id_as_the_group_does_not_rival_the_sample_s_own(join):
    mothers = {"mother": np.repeat(IDS[::3], 3)}
    np.testing.assert_allclose(join(TABLE.to_csv(), IDS, mothers, groups=["mother"]), VALUES)


def from_genotypes(seed, missing, n=N, markers=400):
    """As PLINK's --make-rel makes it: each pair is divided by the markers that both have."""
    rng = np.random.default_rng(seed)
    called = rng.random((n, markers)) > missing
    genotypes = np.where(called, rng.binomial(2, 0.4, (n, markers)), np.nan)
    scores = np.nan_to_num((genotypes - np.nanmean(genotypes, axis=0)) / np.nanstd(genotypes, axis=0))
    return scores @ scores.T / (1.0 * called @ called.T)


@pytest.mark.parametrize("missing", [0, 0.07, 0.15])
@pytest.mark.parametrize("seed", range(3))
def test_missing_genotypes_are_no_fault_but_a_wrong_entry_is(join, missing, seed):
    values = from_genotypes(seed, missing)
    assert (np.linalg.eigvalsh(values)[0] < -0.05) == (missing > 0)
    np.testing.assert_allclose(join(pd.DataFrame(values, IDS, IDS).to_csv()), values)
    values[0, 1] = values[1, 0] = 2
    with pytest.raises(InputError, match="clearly negative eigenvalue"):
        join(pd.DataFrame(values, IDS, IDS).to_csv())


def test_a_sparse_matrix_may_have_a_high_cut_off(join, write):
    ring = np.abs(np.subtract.outer(np.arange(N), np.arange(N)))
    values = np.select([ring == 0, ring == 1, ring == 2], [1, 0.95, 0.126])
    assert np.linalg.eigvalsh(values)[0] < -0.05 - 2 * 0.05 * np.sqrt(N)
    write("".join(f"0 {name}\n" for name in IDS), "a.grm.id")
    entries = "".join(f"{i} {j} {values[i, j]}\n" for i, j in np.argwhere(np.tril(values)))
    np.testing.assert_allclose(join(write(entries, "a.grm.sp")), values)
