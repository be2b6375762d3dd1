"""The keys that describe a design give what the same edit to the files gives."""

from contextlib import chdir

import anndata
import numpy as np
import pandas as pd
import pytest
from runs import Project, command, in_process, summary_of
from scipy import io, sparse
from studies import assert_same, censored, frames

import defpipe
from defpipe import InputError
from defpipe._cli.flags import configuration
from defpipe._presentation.changes import describe_difference
from defpipe._results.privacy import read_with_private

COUNTS = {"transform": "log-cpm", "min_expression": 18, "min_fraction": 0.5, "most_variable": 15}


@pytest.fixture
def study():
    matrix, y, _ = frames(0, n=120, p=30)
    counts = pd.DataFrame(
        np.random.default_rng(0).poisson(np.exp(3 + matrix / 5)), matrix.index, matrix.columns
    )
    donor = np.arange(120) // 3
    sheet = pd.DataFrame({"y": y, "batch": np.arange(120) % 4 + 1, "kind": ["B", "B", "T"] * 40})
    sheet = sheet.assign(
        owner=[f"d{k}" for k in donor], age=y.to_numpy()[donor], grade=pd.qcut(y, 3, list("abc"))
    )
    return counts, sheet.join(pd.concat(censored(y), axis=1))


@pytest.fixture
def run(tmp_path):
    def run(matrix, sheet, **keys):
        folder = tmp_path / str(len([*tmp_path.iterdir()]))
        folder.mkdir()
        matrix.T.to_csv(folder / "m.csv", index_label="gene")
        sheet.to_csv(folder / "s.csv", index_label="sample")
        output = in_process({"matrix": folder / "m.csv", "samples": folder / "s.csv", **keys}, folder / "out")
        table = pd.read_parquet(output / "results.parquet")
        table.attrs["output"] = output
        table.attrs["said"] = " ".join(
            [*(own := read_with_private(output)).warnings, *(text for _, text in own.reading)]
        )
        return table

    return run


@pytest.mark.parametrize("steps", [COUNTS, {"transform": "rank-normal"}])
def test_subset(study, run, steps):
    (counts, sheet), keys = study, {"responses": ["y"], **steps}
    kept = (sheet["kind"] == "B") & (sheet["batch"] < 4)
    table = run(counts, sheet, subset={"kind": "b", "batch": [1, 2, 3.0]}, **keys)
    assert_same(table, run(counts[kept], sheet[kept], **keys))
    assert "Kept 60 of 120 samples" in table.attrs["said"]


def test_categorical(study, run):
    (counts, sheet), keys = study, {"responses": ["y"], "covariates": ["batch"], **COUNTS}
    table = run(counts, sheet, categorical=["batch"], reference={"batch": 3}, **keys)
    assert_same(table, run(counts, sheet.assign(batch=sheet["batch"].map("b{}".format)), **keys))
    assert "against the reference level '3'" in table.attrs["said"]
    assert "taken as 4 levels" not in table.attrs["said"]
    assert "taken as 4 levels" in run(counts, sheet, **keys).attrs["said"]


def test_case_and_reference(study, run):
    (counts, sheet), keys = study, {"responses": ["grade"], **COUNTS}
    edited = sheet.assign(grade=sheet["grade"].astype(object).map({"a": 1, "c": 0}))
    assert_same(
        run(counts, sheet, case={"grade": "a"}, reference={"grade": "c"}, **keys), run(counts, edited, **keys)
    )
    forward, turned = run(counts, edited, **keys), run(counts, edited, case={"grade": 0}, **keys)
    np.testing.assert_allclose(
        turned[["statistic", "marginal_effect"]], -forward[["statistic", "marginal_effect"]], atol=1e-7
    )
    for more, names in (({}, "abc"), ({"case": "b"}, "b"), ({"reference": "b"}, "ac")):
        table = run(counts, sheet, **more, **keys)
        assert list(table["response"].unique()) == [f"grade={name}" for name in names]
        assert set(table["n_samples"]) == {80 if "reference" in more else 120}


@pytest.mark.parametrize("transform", ["log-cpm", "log2", "none"])
def test_unit(study, run, transform):
    counts, sheet = study
    owners = (np.log2(counts + 1) if transform == "log2" else counts).groupby(sheet["owner"])
    edited = owners.sum() if transform == "log-cpm" else owners.mean()
    table = run(counts, sheet, responses=["age"], unit="owner", transform=transform)
    ages = sheet.groupby("owner")[["age"]].first()
    assert_same(table, run(edited, ages, responses=["age"], transform=transform.replace("log2", "none")))
    assert "120 samples became 40" in table.attrs["said"]


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
@pytest.mark.parametrize("stored", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("transform", ["log-cpm", "none"])
def test_a_gap_spoils_a_unit_s_sum_but_not_its_mean(study, tmp_path, stored, transform):
    counts, sheet = study[0].astype(float), study[1][["owner"]]
    counts.iloc[4, 2] = np.nan
    data = anndata.AnnData(stored(counts.to_numpy()), sheet, counts.T[[]])
    data.write_h5ad(tmp_path / "m.h5ad")
    combined = defpipe.read_matrix(tmp_path / "m.h5ad", unit="owner", transform=transform)
    expected = np.nan if transform == "log-cpm" else counts.iloc[[3, 5], 2].mean()
    np.testing.assert_allclose(combined.at["d1", "g2"], expected)
    assert combined.drop(index="d1").notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
@pytest.mark.parametrize("transform", ["log-cpm", "log-tmm", "log2", "none", "rank-normal"])
@pytest.mark.parametrize("kind", ["csr", "csc", "10x"])
def test_sparse_files_are_combined_as_dense_ones(study, tmp_path, monkeypatch, kind, transform):
    counts, sheet = study
    counts = counts.where(counts > 18, 0)
    counts.to_csv(tmp_path / "dense.csv", index_label="sample")
    sheet.assign(owner=sheet["owner"].mask(sheet["owner"] == "d3")).to_csv(
        tmp_path / "s.csv", index_label="sample"
    )
    if kind == "10x":
        io.mmwrite(path := tmp_path / "matrix.mtx", sparse.coo_matrix(counts.T))
        for name, ids in (("barcodes", counts.index), ("features", counts.columns)):
            (tmp_path / f"{name}.tsv").write_text("\n".join(ids))
    else:
        data = anndata.AnnData(counts.astype("float32"))
        data.X = sparse.coo_matrix(data.X).asformat(kind)
        data.write_h5ad(path := tmp_path / "m.h5ad")
    keys = {"unit": "owner", "subset": {"kind": "B"}, "exclude": "g4", "transform": transform}
    expected = defpipe.read_matrix(tmp_path / "dense.csv", tmp_path / "s.csv", **keys)
    monkeypatch.setattr("defpipe._reading.formats.hdf5.RUN", 97)
    if transform != "rank-normal":
        monkeypatch.delattr("defpipe._reading.formats.sparse.SparseValues.dense")
    pd.testing.assert_frame_equal(defpipe.read_matrix(path, tmp_path / "s.csv", **keys), expected)
    assert expected.shape == (39, 29)


def test_with_a_donor_effect_only_unit_holds_the_level(run):
    rng, donor = np.random.default_rng(0), np.arange(400) // 10
    cells = pd.DataFrame(rng.normal(size=(40, 600))[donor] + rng.normal(size=(400, 600))).add_prefix("g")
    sheet = pd.DataFrame(rng.normal(size=(40, 5))[donor]).add_prefix("y")
    keys, sheet = (
        {"responses": list(sheet), "intervals": False, "signals": False, "background": False},
        sheet.assign(donor_id=donor),
    )
    cells.index = sheet.index = [f"c{k}" for k in range(400)]
    combined, apart = (
        run(cells, sheet, unit="donor_id", **keys),
        run(cells, sheet, accept="repeated-donors", **keys),
    )
    assert (combined["p_value"] < 0.05).mean() < 0.07 < (apart["p_value"] < 0.05).mean()
    assert ["'donor_id' repeats" in own.attrs["said"] for own in (combined, apart)] == [False, True]


def test_survival_in_shards_is_what_python_gives_and_calibrates(study, run):
    counts, sheet = study
    matrix, keys = np.log(counts + 1), {"responses": ["months"], "event": {"months": "died"}}
    table = run(matrix, sheet, shards=3, **keys)
    assert_same(table, defpipe.screen(matrix, sheet["months"], event=sheet["died"]), 1e-6)
    assert f"the event is 'True' in died ({sheet['died'].sum()} events" in table.attrs["said"]
    output = run(matrix, sheet, calibrate=True, replicates=20, intervals=False, signals=False, **keys).attrs[
        "output"
    ]
    calibration = pd.read_parquet(output / "calibration.parquet").query("setting == 'chosen'")
    rates = calibration.query("measure == 'false_positive_rate'").set_index("scenario")["value"]
    assert {"sparse", "shuffled"} <= set(rates.index)
    assert rates[["sparse", "shuffled"]].between(0.02, 0.09).all()
    assert calibration.query("measure == 'power' and scenario == 'sparse'")["value"].max() > 0.5
    coded = sheet.assign(died=sheet["died"].map({True: "gone", False: "here"}))
    assert_same(run(matrix, coded, case={"died": "gone"}, **keys), table, 1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subset": {"kind": "NK"}}, "s.csv: `subset` names the level 'NK', but 'kind' has only 'B', 'T'"),
        ({"subset": {"owner": "d1"}}, "too few samples.*Kept 3 of 120"),
        ({"subset": {"owner": "d0", "batch": 4}}, "keeps 0 of 120"),
        ({"responses": ["grade"], "case": {"grade": "d"}}, "s.csv: `case` names the level 'd'"),
        ({"responses": ["grade"], "case": "a", "reference": "a"}, "both name 'a'"),
        ({"case": {"grade": "a"}}, "`case` names 'grade', which is not a response"),
        ({"unit": "owner"}, "'y' must be constant.*paired analysis"),
        ({"responses": ["age"], "covariates": ["batch"], "unit": "owner"}, "'batch' must be constant"),
        ({"covariates": ["age,batch"]}, "repeat the flag"),
        ({"family": "cox"}, "--event y=status"),
        ({"family": "weibull"}, "'poisson' or 'cox'\\.$"),
    ],
)
def test_refusals(study, run, keys, message):
    with pytest.raises(InputError, match=message):
        run(*study, **{"responses": ["y"]} | keys)


def test_diff_shows_a_name_s_escape_codes_as_text(study, run):
    counts, sheet = study
    matrix = np.log(counts + 1).assign(**{"red\x1b[31m": sheet["y"] + counts["g9"] / 20})
    folders = [run(matrix, sheet, responses=["y"], fdr=fdr).attrs["output"] for fdr in (1e-200, 0.05)]
    text = "".join(describe_difference(*folders)[0])
    assert ("\x1b" in text, r"red\x1b[31m" in text) == (False, True)


def test_flags():
    flags = {
        "matrix": "m",
        "responses": ("t",),
        "event": ("e",),
        "case": ("e=1:DEAD",),
        "subset": ("a=x", "a=>=5"),
    }
    config = configuration(None, flags)
    assert (config.event, config.case, config.subset) == ({"t": "e"}, {"e": "1:DEAD"}, {"a": ("x", ">=5")})
    assert configuration(None, flags | {"case": ("Dead",)}).case == {"e": "Dead"}
    with pytest.raises(InputError, match="--subset name=value"):
        configuration(None, flags | {"subset": ("B",)})


def test_the_workflow_runs_survival_with_symbols_and_a_new_annotation_refits_nothing(study, tmp_path):
    counts, sheet = study
    np.log(counts + 1).join(sheet[["months", "died"]]).to_csv(tmp_path / "m.csv", index_label="sample")
    keys = {"matrix": "m.csv", "responses": "months", "event": "died", "annotation": "a.csv"}
    flags = "--matrix m.csv --response months --event died --annotation a.csv --no-signals -c 1"

    def annotate(symbol):
        (tmp_path / "a.csv").write_text("id,symbol\n" + "".join(f"g{j},{symbol}{j}\n" for j in range(30)))

    project = Project(tmp_path)
    annotate("OLD")
    assert "OLD0 (g0)" in command("run", *flags.split(), cwd=tmp_path)
    page = (project.output / "report.html").read_text()
    assert ("OLD0" in page, "Efron" in page) == (True, True)

    before = project.stamps()
    annotate("NEW")
    with chdir(tmp_path):
        assert "NEW0 (g0)" in summary_of(in_process(keys | {"signals": False}, project.output))
    assert project.stamps() == before
