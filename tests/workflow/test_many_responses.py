"""Many responses as one analysis."""

import numpy as np
import pandas as pd
import pytest
from runs import Project, in_process, summary_of
from scipy import stats
from studies import NUMBERS, assert_same, hidden, untidy

import defpipe
from defpipe import InputError
from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._pipeline.batching import make_outline
from defpipe._pipeline.inputs import digest_inputs
from defpipe._pipeline.outline import read_outline
from defpipe._pipeline.plan import make_plan
from defpipe._pipeline.resources import threads_to_ask
from defpipe._pipeline.work import run_folders

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")


def drug_panel():
    """Twelve drugs: 9 is the strongest, 3 and 7 have effects and gaps, 5 is constant, the rest are noise."""
    matrix, y, covariates = hidden(1, n=90, p=100, q=1)
    rng = np.random.default_rng(0)
    drugs = pd.DataFrame(rng.normal(size=(90, 12)), y.index).add_prefix("Drug_")
    drugs["Drug_9"] += 3 * stats.zscore(matrix["g30"])
    drugs["Drug_3"] = y.mask(rng.random(90) < 0.03)
    drugs["Drug_7"] = (-y).mask(rng.random(90) < 0.2)
    drugs["Drug_5"] = 1.0
    return untidy(matrix, drugs.join(covariates))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A run in which every rule's work is cut into as many batches and shards as can be."""
    project = Project(tmp_path_factory.mktemp("drugs"))
    project.matrix, project.sheet = drug_panel()
    project.save()
    files = {"matrix": project.folder / "matrix.tsv", "samples": project.folder / "sheet.csv"}
    project.keys = files | {"responses": ["Drug_*"], "covariates": ["c0"], "shards": 2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("defpipe._pipeline.estimate.JOB_SECONDS", 1e-4)
        in_process(project.keys, project.output)
    return project


def test_each_response_has_the_rows_of_a_screen_of_it_alone(project):
    outline = read_outline(run_folders(project.output / "work")[0].outline)
    assert sum(batch.rule == "tests" for batch in outline.batches) > 3
    results, signals = project.table(), project.table("signals")
    sheet = project.sheet.astype(float)
    assert results["response"].nunique() == 11
    for name, rows in results.groupby("response"):
        arguments = project.matrix, sheet[name], sheet[["c0"]]
        assert_same(rows, defpipe.screen(*arguments), 1e-7)
        alone, together = defpipe.signals(*arguments), signals[signals["response"] == name]
        assert [*map(list, together["features"])] == alone["features"].tolist()
        columns = ["p_adjusted", *NUMBERS]
        np.testing.assert_allclose(together[columns], alone[columns].astype(float), rtol=1e-6)
    together = defpipe.screen(project.matrix, sheet[results["response"].unique()], sheet[["c0"]], threads=2)
    assert_same(together, results, 1e-7, [*NUMBERS, "q_across"])


def test_the_corrections_across_responses(project):
    results = project.table().dropna(subset="p_value")
    np.testing.assert_allclose(results["q_across"], stats.false_discovery_control(results["p_value"]))
    signals = project.table("signals")
    is_whole = signals["p_adjusted"] <= 0.05 / 11
    np.testing.assert_allclose(signals["p_across"][is_whole], 11 * signals["p_adjusted"][is_whole])

    responses = project.table("responses").set_index("response")
    assert responses.loc["Drug_5", "status"] == "not_analysed"
    assert "constant" in responses.loc["Drug_5", "note"]
    analysed = responses.drop("Drug_5")
    by_response = results.groupby("response")["p_value"]
    simes = by_response.apply(lambda p: (np.sort(p) * len(p) / np.arange(1, len(p) + 1)).min())
    by_signals = signals["evidence"].str[-1].groupby(signals["response"]).min().reindex(simes.index)
    np.testing.assert_allclose(
        analysed["p_value"], np.minimum(2 * np.fmin(simes, by_signals), 1)[analysed.index]
    )
    assert (by_signals < simes).any()
    assert analysed["scale"].between(1, 1.5).all()
    np.testing.assert_allclose(analysed["q_value"], stats.false_discovery_control(analysed["p_value"]))
    assert responses.loc["Drug_9", ["lead", "signals", "n_samples"]].tolist() == ["g30", 1, 90]
    assert analysed["signals"].sum() == len(signals)


def test_the_summary_leads_with_what_holds_across_and_then_the_strongest(project):
    headline, strongest, *rest = summary_of(project.output).splitlines()
    surviving = (project.table("signals")["p_across"] <= 0.05).sum()
    assert headline.startswith(f"11 responses: {surviving} signals at a family-wise error rate of 5%")
    assert "across all the responses" in headline
    assert strongest.startswith("Drug_9: g30, goes with higher Drug_9")
    assert len(rest) < 20


def test_adding_a_response_refits_no_other(project, tmp_path):
    copy = project.copy(tmp_path / "copy")
    project.sheet.assign(Drug_12=project.sheet["Drug_0"] ** 2).to_csv(
        tmp_path / "more.csv", index_label="sample"
    )
    stamps = copy.stamps()
    in_process(project.keys | {"samples": tmp_path / "more.csv"}, copy.output)
    outline = read_outline(run_folders(copy.output / "work")[0].outline)
    new = [batch for batch in outline.batches if batch.files()[0] not in stamps]
    assert sorted((batch.rule, len(batch.members)) for batch in new) == [
        ("overall", 1),
        ("select", 1),
        ("signals", 1),
        ("tests", 1),
    ]
    assert_same(copy.table().query("response != 'Drug_12'"), project.table(), 0)


@pytest.mark.long
def test_the_plan_for_gdsc_fills_32_cores(shared, tmp_path):
    keys = {"matrix": shared / "data/gdsc_lesions.csv.gz", "samples": shared / "data/gdsc_samples.csv.gz"}
    keys |= {"responses": ["Drug_*"], "covariates": ["TISSUE_FACTOR", "MSI_FACTOR"], "output": tmp_path}
    config = validate(Config, keys)
    outline = make_outline(make_plan(config, digest_inputs(config))[0], fingerprint="")
    for rule in ("prepare", "tests", "signals"):
        jobs = [job.batch.needs for job in outline.jobs() if job.batch.rule == rule]
        assert len(jobs) > 1
        assert sum(threads_to_ask(needs, len(jobs), cores=32) for needs in jobs) >= 32


def test_an_exact_name_wins_over_a_pattern_and_must_be_analysable(project, tmp_path):
    with pytest.raises(InputError, match="'Drug_5' is constant"):
        in_process(project.keys | {"responses": ["Drug_5", "Drug_*"]}, tmp_path / "a")
    with pytest.raises(InputError, match=r"Dose_\*"):
        in_process(project.keys | {"responses": ["Dose_*"]}, tmp_path / "a")
    project.sheet.rename(columns={"Drug_9": "Drug_?"}).to_csv(tmp_path / "odd.csv", index_label="sample")
    in_process(project.keys | {"samples": tmp_path / "odd.csv", "responses": ["Drug_?"]}, tmp_path / "b")
    assert pd.read_parquet(tmp_path / "b/responses.parquet")["response"].tolist() == ["Drug_?"]


@pytest.mark.parametrize("transform", ["log2", "rank-normal"])
def test_a_transformed_response_is_that_response_transformed_by_hand(transform):
    matrix, y, _ = hidden(1, p=20)
    y = np.exp(y).round(1).mask(y.index == "s3") + 0.1
    by_hand = np.log2(y) if transform == "log2" else ((y.rank() - 0.5) / y.count()).map(stats.norm.ppf)
    assert_same(defpipe.screen(matrix, y, response_transform=transform), defpipe.screen(matrix, by_hand))


def test_a_covariate_of_many_levels_passes_through_the_store(tmp_path):
    project = Project(tmp_path)
    project.sheet = project.sheet.assign(tissue=[f"t{k % 18}" for k in range(90)], ill=project.sheet["y"] > 2)
    project.save()
    files = {"matrix": tmp_path / "matrix.tsv", "samples": tmp_path / "sheet.csv"}
    in_process(files | {"responses": ["ill"], "covariates": ["tissue"], "intervals": False}, project.output)
    expected = defpipe.screen(project.matrix, project.sheet["ill"], project.sheet["tissue"], intervals=False)
    assert_same(project.table(), expected, 1e-7)


def test_a_logarithm_of_zero_is_refused_with_its_sample():
    matrix, y, _ = hidden(1, p=20)
    with pytest.raises(InputError, match=r"is 0 in sample 's3'.*rank-normal"):
        defpipe.screen(matrix, y.abs().mask(y.index == "s3", 0), response_transform="log2")
