"""A modifier, several assays and several cohorts: each against the same matrix built by hand."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import yaml
from runs import ROOT, command, command_here, in_process, summary_of
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.multitest import multipletests
from studies import NUMBERS, censored, frames

import defpipe
from defpipe import InputError
from defpipe._inference.cox import Cox
from defpipe._solver.geometry import span

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

N = 120
RNG = np.random.default_rng(0)
MATRIX = frames(0, n=N, p=60, rho=0.3)[0].rename(index=lambda name: f"{name}x")
SCORES = (MATRIX - MATRIX.mean()) / MATRIX.std()
ARM = pd.Series(np.where(RNG.random(N) < 0.45, "drug", "placebo"), MATRIX.index, name="arm")
TREATED = 1.0 * (ARM == "drug")
NOISE = pd.Series(RNG.normal(size=N), MATRIX.index)
TRIAL = (SCORES["g3"] + 2.5 * SCORES["g20"] * (TREATED - TREATED.mean()) + NOISE).rename("y")
Y = (SCORES["g3"] + SCORES["g45"] + NOISE).rename("y")


def save(table, path):
    table.to_csv(path, index_label="sample")
    return path


def table_of(output, name="results"):
    return pd.read_parquet(output / f"{name}.parquet")


def refusal(keys, folder):
    with pytest.raises(InputError) as refused:
        in_process(keys, folder / "refused")
    assert not list(folder.glob("refused/work/store/*"))
    return " ".join(str(refused.value).split())


# A modifier.


def with_products(matrix):
    products = (matrix - matrix.groupby(ARM).transform("mean")).mul(TREATED - TREATED.mean(), axis=0)
    return matrix.join(products.add_suffix(" × arm"))


@pytest.mark.parametrize("kind", ["numbers", "two levels", "survival"])
def test_a_modifier_is_the_screen_of_products_built_by_hand_and_corrected_apart(kind):
    time, died = censored(TRIAL)
    given = {"numbers": {"y": TRIAL}, "two levels": {"y": TRIAL > 0}, "survival": {"y": time, "event": died}}[
        kind
    ]
    given |= {"intervals": kind == "numbers"}
    found = defpipe.screen(MATRIX, modifier=ARM, **given)
    by_hand = defpipe.screen(with_products(MATRIX), covariates=ARM, **given)
    assert list(found["feature"]) == 2 * list(MATRIX)
    assert list(found["term_id"].fillna(found["feature"])) == list(by_hand["feature"])
    np.testing.assert_allclose(found[[*NUMBERS, "p_normal"]], by_hand[[*NUMBERS, "p_normal"]], atol=1e-8)
    for _, rows in found.groupby("term"):
        for column, of, method in (
            ("q_value", "p", "fdr_bh"),
            ("p_holm", "p", "holm"),
            ("marginal_q", "m", "fdr_bh"),
        ):
            p_values = rows["p_value" if of == "p" else "marginal_p"]
            np.testing.assert_allclose(rows[column], multipletests(p_values, method=method)[1])
    assert list(found.query("term == 'modifier' and q_value < 0.05")["feature"]) == ["g20"]


def test_features_takes_patterns_and_brings_both_terms():
    found = defpipe.screen(MATRIX, TRIAL, features=["G2?", "g3"], modifier=ARM, intervals=False)
    assert list(found["feature"]) == 2 * ["g3", *(f"g{j}" for j in range(20, 30))]
    with pytest.raises(InputError, match=r"not in the matrix.*'x\*'"):
        defpipe.screen(MATRIX, TRIAL, features="x*")


def test_a_run_says_whom_the_treatment_helps_and_shows_each_arm(tmp_path):
    sheet = pd.concat([ARM, TRIAL, *censored(TRIAL)], axis=1)
    keys = {"matrix": save(MATRIX, tmp_path / "m.csv"), "samples": save(sheet, tmp_path / "s.csv")}
    keys |= {"modifier": "arm", "responses": ["y", "months"], "event": {"months": "died"}, "intervals": False}
    output = in_process(keys | {"shards": 2}, tmp_path / "out")
    said = summary_of(output)
    assert "g20 × arm, drug helps more where the feature is low" in said
    assert "g20 × arm, drug raises y more, or lowers it less, where the feature is high" in said
    assert "differences in excess events" in said and "not randomised" in said

    signals = table_of(output, "signals").query("response == 'y'").set_index("lead")
    assert dict(signals["term"]) == {"g3": "main", "g20 × arm": "modifier"}
    results = table_of(output)
    lead = results.query("response == 'y' and term_id == 'g20 × arm'")
    assert signals.at["g20 × arm", "evidence"][0] == pytest.approx(60 * lead["p_value"].item())
    for _, rows in results.groupby("term"):
        np.testing.assert_allclose(rows["q_across"], multipletests(rows["p_value"], method="fdr_bh")[1])

    plots = table_of(output, "averages").query("feature == 'g20 × arm' and plot != 'residuals'")
    assert set(plots.query("response == 'months'")["group"]) >= {"drug, high", "placebo, low"}
    slopes = {
        row.group: np.polyfit(row.x, row.y, 1)[0] for row in plots.query("response == 'y'").itertuples()
    }
    assert slopes["drug"] > 0 > slopes["placebo"]

    in_process(keys | {"reference": {"arm": "drug"}, "fdr": 1e-9}, output)
    assert "g20 × arm" in set(pd.read_csv(output / "changes.tsv", sep="\t")["feature"])
    with pytest.raises(InputError, match="run with `modifier`"):
        command_here("predict", output, "--matrix", keys["matrix"], cwd=tmp_path)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"modifier": np.ones(N)}, "is constant"),
        ({"modifier": np.arange(N) % 3}, "has 3 levels"),
        ({"modifier": np.arange(N) < 3}, "an arm of only 3 samples"),
        (
            {"modifier": ARM, "covariates": (TREATED + NOISE / 20).rename("dose")},
            "nearly a covariate: 'dose'",
        ),
    ],
)
def test_a_modifier_that_cannot_serve_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        defpipe.screen(MATRIX, TRIAL, **given)


# Assays.


@pytest.fixture
def assays(tmp_path):
    """Counts, and proteins in another order that lack three samples. Both have g0."""
    counts = np.exp(5 + SCORES.iloc[:, :40] / 2).round().assign(rare=1.0 * (np.arange(N) == 4))
    proteins = MATRIX.iloc[:2:-1, 40:].rename(columns={"g59": "g0"})
    parts = {
        "rna": {"matrix": save(counts, tmp_path / "rna.csv"), "transform": "log2", "min_expression": 5},
        "protein": save(proteins, tmp_path / "protein.csv"),
    }
    return {"assays": parts, "samples": save(Y.to_frame(), tmp_path / "s.csv"), "responses": ["y"]}


def test_assays_are_their_matrices_side_by_side(assays, tmp_path):
    output = in_process(assays, tmp_path / "out")
    rna = defpipe.read_matrix(tmp_path / "rna.csv", assays["samples"], transform="log2", min_expression=5)
    protein = defpipe.read_matrix(tmp_path / "protein.csv", assays["samples"])
    joined = rna.join(protein, how="inner", lsuffix="@rna", rsuffix="@protein")
    by_hand = defpipe.screen(joined, Y)
    found = table_of(output)
    assert list(found["feature"]) == list(by_hand["feature"])
    assert list(found["assay"]) == 40 * ["rna"] + 20 * ["protein"]
    np.testing.assert_allclose(found[[*NUMBERS, "q_value"]], by_hand[[*NUMBERS, "q_value"]], atol=1e-8)

    gains = table_of(output, "assays").set_index(["assay", "given"])
    both, alone = (defpipe.overall(part, Y)["r2_held_out"].item() for part in (joined, joined.iloc[:, :40]))
    row = gains.loc["protein", "other assays"]
    assert (row["held_out"], row["held_out_without"]) == pytest.approx((both, alone))
    assert row["ci_lower"] > 0 and (row["lead"], row["p_holm"] < 0.001) == ("g45", True)
    sets = defpipe.gene_sets(joined, Y, {"protein": list(joined)[40:]})
    assert row["p_features"] == pytest.approx(sets["p_value"].item())
    assert gains.at[("rna", "covariates"), "held_out"] == pytest.approx(alone)
    said = summary_of(output)
    for words in (
        "117 samples have them all. 3 of rna's",
        "g45 [protein]",
        "Assay protein: It adds to the other assays",
    ):
        assert words in said


def test_a_stop_in_one_assay_names_the_flag_for_that_assay(assays, tmp_path):
    del assays["assays"]["rna"]["transform"]
    said = refusal(assays, tmp_path)
    assert "In 'rna': The values look like raw counts" in said
    assert "`assays: {rna: {transform: log-tmm}}` (`--assay rna.transform=log-tmm`)" in said
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(json.loads(json.dumps(assays, default=str))))
    said = command_here("check", "--config", "study.yaml", "--assay", "rna.transform=log-tmm", cwd=tmp_path)
    assert "Filter (rna): Kept the 40 of 41" in said


def test_editing_one_assay_redoes_the_run_and_no_path_is_shared(assays, tmp_path):
    flags = shlex.split("--assay a=rna.csv --assay a.transform=log2 --assay b=protein.csv --samples s.csv")
    flags += ["--response", "y", "--no-signals", "--no-intervals"]
    command("run", *flags, "--cores", 1, cwd=tmp_path)
    keys = {
        "assays": {"a": {"matrix": "rna.csv", "transform": "log2"}, "b": "protein.csv"},
        "samples": "s.csv",
    }
    (tmp_path / "study.yaml").write_text(
        yaml.safe_dump(keys | {"responses": ["y"], "signals": False, "intervals": False})
    )
    again = ["--snakefile", ROOT / "Snakefile", "--cores", 1, "--configfile", "study.yaml"]
    command(*again, module="snakemake", cwd=tmp_path)
    assert len(list(tmp_path.glob("results/history/0*"))) == 1

    save(MATRIX.iloc[3:, 40:].drop(columns="g45"), tmp_path / "protein.csv")
    said = " ".join(command_here("run", *flags, cwd=tmp_path).split())
    assert "1 lost; the matrix of b changed (protein.csv)." in said
    for name in ("manifest.json", "changes.tsv", "history/0001/report.html"):
        assert tmp_path.name not in (tmp_path / "results" / name).read_text()


def test_assays_that_do_not_belong_together_are_refused(assays, tmp_path):
    assert "`matrix` and `assays` are both set" in refusal(assays | {"matrix": "m.csv"}, tmp_path)
    assert "cannot be combined" in refusal(assays | {"cohorts": assays["assays"]}, tmp_path)
    assert "at least two" in refusal(assays | {"assays": {"a": "m.csv"}}, tmp_path)
    for own, words in (
        ({"transfrom": "log2"}, "'transform'"),
        ({"transform": "log"}, "`assays.b.transform` is 'log'"),
    ):
        assert words in refusal(
            assays | {"assays": {"a": "m.csv", "b": {"matrix": "n.csv", **own}}}, tmp_path
        )
    save(MATRIX.iloc[:70, :40], tmp_path / "rna.csv")
    assays["assays"]["rna"] = tmp_path / "rna.csv"
    for first, words in ((68, "share only 2 samples: 'rna' has"), (55, "`accept: [little-shared]`")):
        save(MATRIX.iloc[first:, 40:], tmp_path / "protein.csv")
        assert words in refusal(assays, tmp_path)
    assert (
        table_of(in_process(assays | {"accept": ["little-shared"]}, tmp_path / "out"))["n_samples"].max()
        == 15
    )


# Cohorts.

FIRST = np.arange(N) < 70
COHORT = pd.Series(np.where(FIRST, "early", "late"), MATRIX.index, name="cohort")


def cohorts(folder, sheet, late=None, **keys):
    """The later cohort has other ids and units, lacks g59, and has three probes of g3: one is noise."""
    if late is None:
        late = (3 * MATRIX[~FIRST].iloc[:, :59] + 7).add_prefix("probe_")
        late = late.assign(second=late["probe_g3"] / 2 + NOISE / 10, dead=NOISE.to_numpy()[:50])
    symbols = {name: name.removeprefix("probe_").upper() for name in late} | {"second": "G3", "dead": "G3"}
    pd.Series(symbols, name="symbol").to_csv(folder / "symbols.csv", index_label="id")
    parts = {
        "early": {
            "matrix": save(MATRIX[FIRST], folder / "a.csv"),
            "samples": save(sheet[FIRST], folder / "as.csv"),
        },
        "late": {"matrix": save(late, folder / "b.csv"), "samples": save(sheet[~FIRST], folder / "bs.csv")},
    }
    parts["late"]["annotation"] = folder / "symbols.csv"
    return {"cohorts": parts, "responses": ["y"], **keys}


def stacked_by_hand():
    def standardised(table):
        return table.groupby(COHORT).transform(lambda own: (own - own.mean()) / own.std())

    matrix = standardised(MATRIX.iloc[:, :59])
    second = standardised((3 * MATRIX["g3"] / 2 + NOISE / 10).to_frame())[0]
    return standardised(matrix.assign(g3=matrix["g3"] + second * ~FIRST))


def test_cohorts_are_their_shared_genes_standardised_and_stacked(tmp_path):
    y = (Y + 1.5 * SCORES["g20"] * FIRST + 4 * FIRST).rename("y")
    output = in_process(cohorts(tmp_path, y.to_frame()), tmp_path / "out")
    matrix = stacked_by_hand()
    by_hand = defpipe.screen(matrix, y, COHORT)
    found = table_of(output)
    assert list(found["feature"]) == list(matrix)
    np.testing.assert_allclose(found[[*NUMBERS, "q_value"]], by_hand[[*NUMBERS, "q_value"]], atol=1e-8)
    said = summary_of(output)
    assert "early has 70 samples and loses 1 feature; late has 50 samples and loses 1 feature" in said

    effects = table_of(output, "cohorts").set_index(["feature", "cohort"])
    design = matrix[["g3", "g45"]].assign(
        early=matrix["g20"] * FIRST, late=matrix["g20"] * ~FIRST, first=1.0 * FIRST
    )
    fit = sm.OLS(y, sm.add_constant(design)).fit(cov_type="HC3")
    own = effects.loc["g20"]
    np.testing.assert_allclose(
        own[["ci_lower", "ci_upper"]], fit.conf_int().loc[["early", "late"]], atol=0.08
    )
    assert (own["rests_on"].iloc[0], own["p_disagreement"].iloc[0] < 0.001) == ("early", True)
    assert effects.loc["g3", "rests_on"].isna().all()
    assert "It rests on the cohort early, and the cohorts disagree" in said

    new = ["--matrix", save((5 + 2 * MATRIX).join(Y), tmp_path / "new.csv")]
    assert "standardised within these samples" in " ".join(
        command_here("predict", output, *new, cwd=tmp_path).split()
    )


def test_a_survival_time_has_a_baseline_for_each_cohort(tmp_path):
    time, died = censored(Y)

    def run(unit):
        sheet = pd.DataFrame({"y": time * np.where(FIRST, 1, unit), "died": died})
        keys = cohorts(tmp_path, sheet, event={"y": "died"}, features=["g3"], signals=False)
        output = in_process(keys, tmp_path / f"out{unit}")
        return table_of(output)[[*NUMBERS, "marginal_effect"]].join(
            table_of(output, "responses")["auc_held_out"]
        )

    in_months = run(1)
    pd.testing.assert_frame_equal(run(30), in_months, rtol=1e-6)
    assert in_months["ci_lower"].item() > 0

    covariates = MATRIX[["g3", "g45"]].to_numpy()
    model = Cox.of(time.to_numpy(), 1.0 * died.to_numpy(), cohorts=1 * FIRST)
    eta = model.null_fit(span(np.vstack([FIRST, ~FIRST, covariates.T]))).eta
    expected = PHReg(time, covariates, 1 * died, strata=1 * FIRST, ties="efron").fit().params
    np.testing.assert_allclose(
        np.linalg.lstsq(np.c_[covariates, FIRST, ~FIRST], eta)[0][:2], expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [
        (np.where(Y > 0, "yes", "no"), 1 * (Y > 0), "code 'y' differently"),
        (1 * (Y > 0), 1 + (Y > 0), "code 'y' differently"),
        (Y, 1 * (Y > 0), "code 'y' differently"),
        (np.where(Y > 0, "ill", "well"), "well", "The cohort 'late' has only 'well' for the response 'y'"),
        (Y, 12 * Y, "`accept: [cohort-units]`"),
    ],
)
def test_cohorts_that_code_the_response_differently_are_refused(early, late, words, tmp_path):
    sheets = [pd.DataFrame({"y": own}, MATRIX.index).astype(object) for own in (early, late)]
    assert words in refusal(cohorts(tmp_path, pd.concat([sheets[0][FIRST], sheets[1][~FIRST]])), tmp_path)


def test_cohorts_that_share_samples_or_few_genes_are_refused(tmp_path):
    sheet = Y.to_frame()
    late = MATRIX[~FIRST].copy()
    late.iloc[:2] = MATRIX.iloc[:2].to_numpy()
    said = refusal(cohorts(tmp_path, sheet, late), tmp_path)
    assert "2 samples with the same values" in said and "--cohort late.exclude=s70x" in said
    late = MATRIX[~FIRST].add_prefix("x")
    assert "share no gene" in refusal(cohorts(tmp_path, sheet, late), tmp_path)
    assert "share only 2 genes" in refusal(
        cohorts(tmp_path, sheet, late.join(MATRIX[["g1", "g2"]])), tmp_path
    )
    assert "In the cohort 'early'" in refusal(cohorts(tmp_path, sheet, covariates=["age"]), tmp_path)


def test_ids_donors_and_plates_that_repeat_between_cohorts_stay_apart(tmp_path):
    sheet = Y.to_frame().assign(donor=[f"D{k % 70 // 2}" for k in range(N)], plate=np.arange(N) // 35)
    keys = cohorts(tmp_path, sheet, groups=["donor"], covariates=["plate"], signals=False, intervals=False)
    for name in ("a", "as", "b", "bs"):
        table = pd.read_csv(tmp_path / f"{name}.csv", index_col=0).reset_index(drop=True)
        save(table.rename(index="S{}".format), tmp_path / f"{name}.csv")
    output = in_process(keys, tmp_path / "out")
    manifest = json.loads((output / "private/manifest.json").read_text())
    assert {"early/S0", "late/S0", "S69"} <= set(manifest["responses"][0]["samples"])
    assert "60 groups" in dict(manifest["reading"])["Group donor"]
