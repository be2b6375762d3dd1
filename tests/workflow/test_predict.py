"""A run's answer on the whole matrix, and `defpipe predict`."""

import numpy as np
import pandas as pd
import pytest
from inference.test_overall import programme
from runs import command, command_here, in_process, summary_of
from sklearn.metrics import r2_score, roc_auc_score
from studies import censored

import defpipe
from defpipe import InputError

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

MATRIX, Y, AGE = programme(n=150, p=60)
MATRIX = MATRIX.rename(columns={"g5": "=g5"})
SHEET = pd.concat([Y, *censored(Y), AGE], axis=1).assign(
    ill=np.where(Y > 0, "yes", "no"),
    count=np.exp(1 + Y / 2).round(),
    kind=pd.qcut(Y, 3, ["a", "b", "c"]),
    sex=np.resize(["F", "M"], 150),
)
OLD, NEW = slice(100), slice(100, None)
QUICK = {"intervals": False, "signals": False}


def save(folder, name, matrix, sheet=None):
    matrix.T.to_csv(folder / f"{name}.tsv", sep="\t", index_label="gene")
    keys = {"matrix": folder / f"{name}.tsv"}
    if sheet is not None:
        sheet.to_csv(folder / f"{name}.csv", index_label="sample")
        keys["samples"] = folder / f"{name}.csv"
    return keys


def predict(run, folder, matrix, sheet=None, *flags):
    """What the command says, and its predictions with a column for each response."""
    paths = [word for key, path in save(folder, "new", matrix, sheet).items() for word in (f"--{key}", path)]
    said = command_here("predict", run, *paths, *flags, cwd=folder)
    table = pd.read_csv(folder / "predictions.tsv", sep="\t")
    assert list(table) == ["sample", "response", "prediction"]
    return " ".join(said.split()), table.pivot(index="sample", columns="response")["prediction"].loc[
        matrix.index
    ]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    symbols = pd.DataFrame({"probe": MATRIX.columns, "symbol": [f"GENE{j}" for j in range(60)]})
    symbols.to_csv(folder / "symbols.csv", index=False)
    keys = save(folder, "old", MATRIX[OLD], SHEET) | {"annotation": folder / "symbols.csv"}
    return in_process(keys | QUICK | {"responses": ["y", "ill", "kind"]}, folder / "results")


@pytest.fixture(scope="module")
def adjusted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adjusted")
    keys = {"responses": ["y", "count", "months"], "covariates": ["age", "sex"], "event": {"months": "died"}}
    keys |= save(folder, "old", MATRIX[OLD], SHEET) | {"family": {"count": "poisson"}}
    return in_process(keys | QUICK, folder / "results")


def test_the_stored_model_is_the_estimators(plain, tmp_path):
    said, found = predict(plain, tmp_path, MATRIX[NEW].iloc[:, ::-1], SHEET)
    old, new = MATRIX[OLD], MATRIX[NEW]
    np.testing.assert_allclose(found["y"], defpipe.LassoRidge().fit(old, Y[OLD]).predict(new), atol=1e-8)
    by_id = old.sort_index()  # a run deals its folds in the order of the ids
    for name, columns in (("ill", ["ill"]), ("kind", ["kind=a", "kind=b", "kind=c"])):
        model = defpipe.LassoRidgeClassifier().fit(by_id, SHEET[name][by_id.index].astype(str))
        np.testing.assert_allclose(found[columns], model.predict_proba(new)[:, -len(columns) :], atol=1e-6)
    assert f"R² {r2_score(Y[NEW], found['y']):.2f} (95% interval" in said
    assert f"AUC {roc_auc_score(Y[NEW] > 0, found['ill']):.2f} (95% interval" in said
    assert "the probability that ill is yes, for 50 samples" in said
    assert "100% of the model's weight" in said

    said, alone = predict(plain, tmp_path, new[:1])
    pd.testing.assert_frame_equal(alone, found[:1])
    assert "outcome" not in said


def test_covariates_counts_and_times(adjusted, tmp_path):
    said, found = predict(adjusted, tmp_path, MATRIX[NEW], SHEET)
    assert r2_score(Y[NEW], found["y"]) > 0.6
    assert found["count"].mean() == pytest.approx(SHEET["count"][NEW].mean(), rel=0.25)
    assert found["months"].corr(Y[NEW]) > 0.7
    assert "concordance 0." in said and "R² of log(1 + count) 0." in said

    untidy = SHEET.assign(sex=SHEET["sex"].str.lower(), died=np.where(SHEET["died"], "Dead", "Alive"))
    untidy.loc["s100", "sex"], untidy.loc["s101", "age"] = "other", np.nan
    again, changed = predict(adjusted, tmp_path, MATRIX[NEW], untidy)
    pd.testing.assert_frame_equal(changed[2:], found[2:])
    assert "For 1 sample, 'sex' is a gap or new" in again and "For 1 sample, 'age' is a gap" in again
    assert "concordance 0." in again

    with pytest.raises(InputError, match=r"needs 'age', which .*new.csv lacks"):
        predict(adjusted, tmp_path, MATRIX[NEW], SHEET.drop(columns="age"))


def test_another_platform_is_matched_by_symbol_and_rescaled(plain, tmp_path):
    other = (3 * MATRIX[NEW] - 20).set_axis([f"GENE{j}" for j in range(60)], axis=1).iloc[:, :40]
    said, found = predict(plain, tmp_path, other, SHEET.assign(ill=SHEET["ill"].map({"yes": 2, "no": 1})))
    assert "matched by symbol" in said and "standardised within these samples" in said
    assert "It was not judged: 'ill' has" in said
    assert r2_score(Y[NEW], found["y"]) > 0.5
    with pytest.raises(InputError, match="rescaling them takes at least 10 samples"):
        predict(plain, tmp_path, other[:3])
    with pytest.raises(InputError, match=r"measures \d+% of the model's weight, and a prediction needs 20%"):
        predict(plain, tmp_path, other.iloc[:, 7:9], SHEET)
    with pytest.raises(InputError, match="raw counts"):
        predict(plain, tmp_path, np.exp(MATRIX[NEW] / 2).round())

    gapped = MATRIX[NEW].copy()
    gapped.iloc[0, :58] = np.nan
    said, found = predict(plain, tmp_path, gapped)
    assert list(found["y"].isna()) == [True] + [False] * 49


@pytest.mark.parametrize("transform", ["log2", "log-cpm", "log-tmm", "rank-normal"])
def test_new_counts_take_the_run_s_transform(transform, tmp_path):
    rng = np.random.default_rng(0)
    wide, y, _ = programme(n=60, p=300)
    counts = wide.apply(lambda gene: rng.poisson(200 * np.exp(0.2 * (gene - 5) / gene.std())))
    counts["ERCC-1"] = rng.integers(1000, 50_000, 60)
    keys = save(tmp_path, "old", counts, y.to_frame()) | {"transform": transform, "exclude": ["ERCC-*"]}
    run = in_process(keys | QUICK | {"responses": ["y"]}, tmp_path / "results")
    values = defpipe.read_matrix(keys["matrix"], keys["samples"], transform=transform, exclude=["ERCC-*"])
    expected = defpipe.LassoRidge().fit(values, y).predict(values)
    said, found = predict(run, tmp_path, counts)
    # The run's reference for TMM was one sample, and that of a prediction is the run's mean.
    assert r2_score(expected, found["y"]) > (0.97 if transform == "log-tmm" else 1 - 1e-12)
    assert "The run's own scaling" in said
    if transform == "rank-normal":
        with pytest.raises(InputError, match="takes at least 20 samples"):
            predict(run, tmp_path, counts[:5])
    else:
        pd.testing.assert_frame_equal(predict(run, tmp_path, counts[:2])[1], found[:2])


def test_it_replaces_only_its_own_file(plain, tmp_path):
    save(tmp_path, "new", MATRIX[NEW], SHEET)
    sheet = (tmp_path / "new.csv").read_bytes()
    flags = ["predict", plain, "--matrix", "new.tsv", "--samples", "new.csv", "--output"]
    assert "add --force" in command(*flags, "new.csv", cwd=tmp_path, expect=2)
    assert (tmp_path / "new.csv").read_bytes() == sheet
    for _ in range(2):
        command_here(*flags, "mine.xlsx", cwd=tmp_path)
    assert len(pd.read_excel(tmp_path / "mine.xlsx")) == 5 * 50


def test_python_gives_the_rows_of_a_run_and_the_summary_names_a_plate_and_a_gene_set(tmp_path):
    rng = np.random.default_rng(0)
    plate = rng.integers(2, size=80)
    matrix = pd.DataFrame(rng.normal(size=(80, 200)) + np.outer(plate, 2 * (np.arange(200) < 40)))
    matrix = matrix.add_prefix("g").rename(index="s{}".format)
    sheet = pd.DataFrame(
        {"y": plate + rng.normal(size=80), "P": plate + 1, "rin": rng.random(80)}, matrix.index
    )
    (tmp_path / "sets.gmt").write_text(
        "".join(
            f"{name}\t\t" + "\t".join(matrix.columns[start : start + 30]) + "\n"
            for name, start in (("early", 0), ("late", 100))
        )
    )
    keys = save(tmp_path, "old", matrix, sheet) | {"responses": ["y"], "gene_sets": tmp_path / "sets.gmt"}
    run = in_process(keys | {"intervals": False}, tmp_path / "results")
    table = pd.read_parquet(run / "responses.parquet")
    numbers = table.select_dtypes("number").columns
    np.testing.assert_allclose(table[numbers], defpipe.overall(matrix, sheet["y"])[numbers].astype(float))
    (pattern,) = pd.read_parquet(run / "patterns.parquet").query("p_holm < 0.05").itertuples()
    assert (pattern.follows, list(pattern.gene_sets)) == ("P", ["early"])
    said = summary_of(run)
    assert said.startswith("y: the matrix tells about y (overall p = ")
    for words in (
        "It is rich in early. It follows P,",
        "may be biology or a batch",
        "On held-out samples, R² 0.",
    ):
        assert words in said


def test_nothing_is_said_only_when_every_rung_is_empty(tmp_path):
    keys = save(tmp_path, "old", MATRIX, SHEET.assign(noise=np.random.default_rng(1).normal(size=150)))
    said = summary_of(in_process(keys | QUICK | {"responses": ["noise"]}, tmp_path / "results"))
    assert said.startswith("noise: no finding at an error rate of 5%")
    assert "nor any feature alone goes with it. A pattern would be found 80% of the time" in said
    assert "a lone feature whose correlation" in said
