import json
import re
import shutil
import sys

import pytest

from defpipe._cli import main


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command line in this process, for the commands that start no Snakemake."""

    def call(folder, *arguments, expect=0):
        monkeypatch.chdir(folder)
        monkeypatch.setattr(sys, "argv", ["defpipe", *arguments])
        monkeypatch.setattr("pyarrow.set_cpu_count", lambda count: None)
        with pytest.raises(SystemExit) as stopped:
            main()
        said = "".join(capsys.readouterr())
        assert stopped.value.code == expect, said
        return said

    return call


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--matrix nowhere.tsv", "nowhere.tsv"),
        ("--response othr", "Did you mean 'other'"),
        ("--response unused", "sheet.csv: The response 'unused' is constant"),
        ("--covariate c0 --covariate twice", "'twice' is collinear with 'c0'"),
        ("--response few", "too few samples"),
        ("--response three --family binomial", "3 levels"),
        ("--family poisson", "negative"),
        ("--weights c0", "must be positive"),
        ("--response two --method robust", "set family gaussian"),
        ("--contrasts unknown.csv", "unknown.csv names features .* 'nowhere'"),
        ("--contrasts zero.csv", "zero.csv: the contrast 'a' is all zero"),
        ("--new-sample s999", "`new_samples` names 's999'"),
        ("--covariate y", "named twice"),
        ("--family other=gaussian", "study.yaml with the flags: `family` names 'other'"),
        ("--fdr 5", "with the flags: `fdr` is '5', but should be less than or equal to 1"),
        ("--shards none", "`shards` is 'none', but should be 'auto', or"),
        ("--all-pairs", "needs `network: true`"),
    ],
)
def test_check_names_the_cause(fresh, cli, flags, message):
    sheet = fresh.sheet
    fresh.sheet = sheet.assign(
        twice=2 * sheet["c0"], few=sheet["y"][:3], three=[0, 1, 2] * 30, two=["a", "b"] * 45
    )
    fresh.save()
    (fresh.folder / "unknown.csv").write_text("name,g1,nowhere\na,1,1\n")
    (fresh.folder / "zero.csv").write_text("gene,a,b\ng1,0,1\ng2,,1\n")
    assert re.search(message, cli(fresh.folder, "check", "--config", "study.yaml", *flags.split(), expect=2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "covariats: [sex]",
            "study.yaml: `covariats` is not a configuration key. Did you mean 'covariates'?",
        ),
        ("responses: [a\nfdr: 1", "study.yaml, line 2: this is not YAML"),
        ("- a", "`key: value`"),
        ("matrix: matrix.tsv", "There is nothing to test"),
    ],
)
def test_bad_configuration(fresh, cli, text, message):
    (fresh.folder / "study.yaml").write_text(text)
    assert message in cli(fresh.folder, "run", "--config", "study.yaml", expect=2)
    assert not fresh.output.exists()


def test_bad_input_starts_no_fit_and_leaves_the_results(finished):
    published, logs = finished.published(), finished.stamps("work/logs/*")
    assert "Did you mean 'penalty'" in finished.snakemake("--config", "penalti=1", expect=2)
    finished.matrix = finished.matrix.astype(object)
    finished.matrix.iloc[3, 4] = "oops"
    finished.save()
    assert re.search("matrix.tsv.*line 6.*oops", finished.snakemake(expect=2))
    finished.sheet.index = finished.sheet.index.str.replace("s", "t")
    finished.matrix.iloc[3, 4] = 1
    finished.save()
    assert "in common" in finished.run(expect=2)
    assert (finished.published(), finished.stamps("work/logs/*")) == (published, logs)


def test_check_tells_how_it_read_and_writes_nothing(fresh, cli):
    fresh.sheet = fresh.sheet.assign(status=["case", "control"] * 45, site=["b", "a", "c"] * 30)
    fresh.save()
    said = cli(fresh.folder, "check", "--config", "study.yaml", "--response", "STATUS", "--covariate", "site")
    for words in (
        "the case is 'case'",
        "reference level 'a'",
        "90 samples",
        "CPU time",
        "memory",
        "Shards: 2",
    ):
        assert words in said
    assert not fresh.output.exists()


def test_every_pair_is_refused_if_the_disk_is_too_small(fresh, cli, monkeypatch):
    monkeypatch.setattr(
        shutil, "disk_usage", lambda path, real=shutil.disk_usage: real(path)._replace(free=10**5)
    )
    assert "GB free" in cli(
        fresh.folder, "check", "--config", "study.yaml", "--network", "--all-pairs", expect=2
    )


def test_results_of_a_later_format_are_left_alone(finished, cli):
    (finished.output / "manifest.json").write_text(json.dumps({**finished.manifest, "format_version": 99}))
    published = finished.published()
    assert "Upgrade defpipe" in finished.run("--fdr", 0.2, expect=2)
    assert "Upgrade defpipe" in cli(finished.folder, "diff", expect=2)
    assert finished.published() == published


def test_diff_and_export_on_the_wrong_things(first_run, cli, tmp_path):
    assert "no earlier results" in cli(first_run.folder, "diff")
    assert "manifest.json cannot be read" in cli(tmp_path, "diff", expect=2)
    assert "is not Parquet" in cli(first_run.folder, "export", "sheet.csv", str(tmp_path / "a.tsv"), expect=2)
    assert "must end in" in cli(first_run.folder, "export", "results", str(tmp_path / "a.doc"), expect=2)
    cli(first_run.folder, "export", "results", str(tmp_path / "a.csv"))
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 71
