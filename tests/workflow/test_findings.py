"""What the terminal and signals.tsv say was found."""

import numpy as np
import pandas as pd
import pytest
from runs import Project, in_process, summary_of
from studies import censored, hidden, untidy

import defpipe
from defpipe._presentation.page import write_report


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run some responses of a study in which g10, and one of g0, g1 and g2, act."""
    folder = tmp_path_factory.mktemp("findings")
    matrix, y, _ = hidden(1, n=200, p=40)
    months, died = censored(y)
    sheet = pd.DataFrame({"state": np.where(y > y.median(), "AML", "ALL"), "months": months, "died": died})
    sheet["noise"] = np.random.default_rng(0).normal(size=200)
    project = Project(folder)
    project.matrix, project.sheet = untidy(matrix.assign(g10=-matrix["g10"]), sheet)
    project.save()
    genes = pd.DataFrame(
        {"probe": matrix.columns, "symbol": [f"GENE{j}" for j in range(40)], "chromosome": 9}
    )
    genes.assign(position=1_000_000 * (1 + genes.index)).to_csv(folder / "genes.csv", index=False)
    (folder / "sets.gmt").write_text("cycle\tna\tGENE10\tGENE20\nrepair\tna\tGENE10\tGENE30\n")
    files = {
        "matrix": "matrix.tsv",
        "samples": "sheet.csv",
        "annotation": "genes.csv",
        "gene_sets": "sets.gmt",
    }

    def run(*responses, **keys):
        keys |= {key: folder / name for key, name in files.items()}
        return in_process(keys | {"responses": list(responses)}, folder / "-".join(responses))

    return run


def test_each_finding_is_listed_once_with_its_direction_ratio_and_region(run):
    output = run("state")
    said = summary_of(output)
    findings = said[: said.index("Alone:")]
    signal = pd.read_parquet(output / "signals.parquet").set_index("lead").loc["g10"]
    assert findings.startswith("state: 2 signals at a family-wise error rate of 5%")
    assert findings.count("GENE10") == 1
    assert "also a discovery" in findings
    ratio = f"odds ratio {np.exp(signal.estimate_per_sd):#.3g} per SD"
    assert f"GENE10 (g10): lower in AML (chromosome 9, 11.0 Mb); {ratio}" in said
    assert "0 discoveries" not in said

    sheet = pd.read_csv(output / "signals.tsv", sep="\t")
    assert list(sheet)[2:6] == ["likeliest", "likeliest_symbols", "direction", "region"]
    assert sorted(sheet["direction"]) == ["higher in AML", "lower in AML"]
    (shared_lead,) = [line for line in said.splitlines() if "cycle" in line]
    assert "repair" in shared_lead
    assert "GENE10" in shared_lead


def test_with_several_responses_each_finding_has_a_line_with_its_region(run):
    _, first, second, *_ = summary_of(run("state", "noise")).splitlines()
    assert first.startswith("state: GENE1 (g1), higher in AML (likeliest of 3; chromosome 9, 1.0–3.0 Mb; ")
    assert second.startswith("GENE10 (g10), lower in AML (chromosome 9, 11.0 Mb; odds ratio 0.")


def test_survival_has_a_hazard_ratio(run):
    said = summary_of(run("months", event="died"))
    assert "GENE10 (g10): higher with longer survival (chromosome 9, 11.0 Mb); hazard ratio 0." in said


def test_no_finding_comes_with_what_could_have_been_found(run):
    said = summary_of(run("noise"))
    assert said.startswith("noise: no finding at an error rate of 5%")
    assert "The study would find, 80% of the time" in said
    assert "`replication_of`" in said


def test_a_two_level_response_has_one_answer(shared, tmp_path):
    keys = {"matrix": shared / "data/khan.csv.gz", "responses": ["class"], "categorical": ["class"]}
    said = summary_of(in_process(keys | {"intervals": False}, tmp_path))
    assert "V842" in said
    assert [words for words in ("disagree", "nearly separate", "0 discoveries") if words in said] == []


@pytest.mark.parametrize("signals", [True, False])
def test_identical_features_are_one_finding_that_names_them_all(tmp_path, signals):
    matrix, y, _ = hidden(1, n=200, p=40)
    copies = {f"copy{k}": matrix["g10"] for k in range(5)} | {"mirror": -matrix["g10"]}
    matrix.assign(y=y, **copies).to_csv(tmp_path / "study.csv", index_label="sample")
    keys = {"matrix": tmp_path / "study.csv", "responses": ["y"], "signals": signals}
    output = in_process(keys | {"accept": "clinical-features"}, tmp_path / "out")
    write_report(output)
    said = summary_of(output)
    assert (
        "g10, copy0, copy1, copy2, copy3 or copy4: goes with higher y; or mirror: goes with lower y" in said
    )
    for words in (said, (output / "report.html").read_text()):
        assert "At least one of 7 identical features matters" in words
    matrix, y, _ = hidden(2, n=200, p=40)
    again = defpipe.replicate(
        output, matrix.rename(columns={"g10": "copy3"}).set_index(y.index + "b"), y.values
    )
    assert again.query("lead == 'copy3'")["p_holm"].item() < 1e-6


@pytest.mark.parametrize("baseline", [{"tails": "normal"}, {"penalty": 1.5}], ids=str)
def test_a_baseline_has_tables_but_no_finding_to_name_to_gain_or_to_replicate(run, baseline):
    output = run("state", intervals=False)
    run("state", intervals=False, network=True, **baseline)
    said = summary_of(output)
    assert said.count("no finding is named") == 3  # the response, its gene sets and the network
    assert [claim for claim in ("matters", "rate of 5%", "GENE10") if claim in said] == []
    assert pd.read_parquet(output / "results.parquet")["q_value"].min() < 0.05
    assert set(pd.read_csv(output / "changes.tsv", sep="\t")["change"]) == {"lost"}
    with pytest.raises(defpipe.InputError, match="a baseline that names no finding"):
        defpipe.replicate(output, *hidden(2)[:2])
