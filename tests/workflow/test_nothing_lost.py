"""Another study does not take a folder unasked, and an export does not take a file."""

import pytest
from runs import command_here, in_process

import defpipe
from defpipe._pipeline.invocation import EMBEDDED, QUIET


def runs_in(project):
    return sorted(int(path.name) for path in (project.output / "history").iterdir())


def with_other_samples(project):
    project.matrix, project.sheet = (
        table.rename(index="t{}".format) for table in (project.matrix, project.sheet)
    )
    project.save()


@pytest.mark.parametrize("lacking", ["sample", "response", "feature"])
def test_a_study_that_shares_nothing_with_the_last_stops(lacking, fresh):
    fresh.run_here("--no-sample-values")
    published = fresh.published()
    if lacking == "sample":
        with_other_samples(fresh)
    if lacking == "feature":
        fresh.matrix = fresh.matrix.add_prefix("protein_")
        fresh.save()
    flags = ["--response", "other"] * (lacking == "response")
    with pytest.raises(
        defpipe.InputError, match=f"(?s)run 1 shares no {lacking}.*--output.*--accept other-study"
    ):
        fresh.run_here(*flags)
    assert fresh.published() == published
    assert "Results:" in fresh.run_here(*flags, "--output", "elsewhere")


def test_the_last_results_of_a_study_are_never_pruned_and_pruning_is_said(fresh):
    fresh.matrix = fresh.matrix.iloc[:, :8]
    fresh.save()
    fresh.run_here()
    assert "Pruned: run 1 left the history" in fresh.run_here("--keep", 0, "--fdr", 0.1)
    with_other_samples(fresh)
    assert "Pruned" not in fresh.run_here("--keep", 0, "--accept", "other-study")
    for fdr in (0.1, 0.2):
        fresh.run_here("--keep", 0, "--fdr", fdr)
    assert runs_in(fresh) == [2, 5]


def test_an_export_replaces_only_its_own_unchanged_file(fresh):
    def export(name, *flags):
        command_here("export", "results", name, *flags, cwd=fresh.folder)
        return (fresh.folder / name).read_text()

    fresh.run_here()
    sheet = (fresh.folder / "sheet.csv").read_text()
    with pytest.raises(defpipe.InputError, match=r"sheet.csv exists.*--force"):
        export("sheet.csv")
    assert (fresh.folder / "sheet.csv").read_text() == sheet

    first = export("genes.csv")
    fresh.run_here("--no-intervals")
    second = export("genes.csv")
    assert second != first
    (fresh.folder / "genes.csv").write_text(second + "my own note\n")
    with pytest.raises(defpipe.InputError, match="--force"):
        export("genes.csv")
    assert export("genes.csv", "--force") == second


@pytest.mark.parametrize("mode", [QUIET, EMBEDDED])
def test_a_run_without_a_summary_still_prints_a_new_grave_warning(mode, fresh, monkeypatch, capsys):
    keys = {"matrix": fresh.folder / "matrix.tsv", "samples": fresh.folder / "sheet.csv", "responses": ["y"]}
    monkeypatch.setenv(mode, "1")
    in_process(keys, fresh.output)
    assert capsys.readouterr().out == ""
    (fresh.output / "current/results.parquet").write_bytes(b"PAR1")
    in_process(keys | {"fdr": 0.1}, fresh.output)
    assert "could not be compared" in capsys.readouterr().out
