"""defpipe inside another workflow, with none of our flags."""

import os
import re
import signal

from runs import ROOT, fault
from studies import assert_same

import defpipe

(RECIPE,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.S)
WITHOUT_SIGNALS = RECIPE.replace('"responses"', '"signals": False, "responses"')  # two jobs fewer
UPSTREAM = """
configfile: "parent.yaml"

rule make_matrix:
    input: "raw.tsv"
    output: "matrix.tsv"
    run: open(output[0], "w").write(open(input[0]).read())

rule by_name:
    input: "results/results.parquet"
    output: "copy.parquet"
    run: open(output[0], "wb").write(open(input[0], "rb").read())
"""


def assert_up_to_date(project):
    assert_same(project.table(), defpipe.screen(project.matrix, project.sheet["y"]))
    assert (project.folder / "hits.tsv").read_bytes() == (project.output / "top_hits.tsv").read_bytes()


def test_the_manual_s_recipe_resumes_and_follows_content(fresh):
    run = fresh.parent(RECIPE)
    run(env=fault("kill after", r"store/nodewise-.*\.pickle$"), expect=-signal.SIGKILL)
    run()
    assert_up_to_date(fresh)
    (fresh.folder / "matrix.tsv").touch()
    assert "Nothing to be done" in run()
    fresh.sheet["y"] = fresh.sheet["other"]
    fresh.save()
    run("--nolock", "--rerun-incomplete", "--rerun-triggers", "mtime")
    assert_up_to_date(fresh)


def test_a_matrix_that_another_rule_makes(fresh):
    def save_raw():
        fresh.matrix.T.to_csv(fresh.folder / "raw.tsv", sep="\t", index_label="gene")

    run = fresh.parent(WITHOUT_SIGNALS + UPSTREAM)
    (fresh.folder / "parent.yaml").write_text("genome: hg38\nempty:\nfdr: 7\n")
    (fresh.folder / "matrix.tsv").rename(fresh.folder / "raw.tsv")
    assert "make_matrix" in run("--dry-run")
    run("matrix.tsv")
    assert not fresh.output.exists()

    (fresh.folder / "matrix.tsv").unlink()
    for _ in range(2):
        run("hits.tsv", "copy.parquet")
        assert_up_to_date(fresh)
        assert (fresh.folder / "copy.parquet").read_bytes() == (fresh.output / "results.parquet").read_bytes()
        assert "Nothing to be done" in run("hits.tsv", "copy.parquet", "--dry-run")
        fresh.matrix["g0"] = fresh.matrix["g0"].to_numpy()[::-1]
        save_raw()

    published = fresh.published()
    fresh.matrix = fresh.matrix.astype(object)
    fresh.matrix.iloc[3, 4] = "oops"
    save_raw()
    assert re.search("matrix.tsv.*line 6.*oops", run(expect=2))
    assert fresh.published() == published


def test_a_parent_s_keys_are_its_own_but_a_typo_among_ours_is_refused(fresh):
    module = (
        'module defpipe:\n    snakefile: "/opt/defpipe-clone/workflow/Snakefile"\n    config: {}\n'
        "use rule * from defpipe\n"
    )
    keys = "matrix: matrix.tsv\nsamples: sheet.csv\nresponses: [y]\ngenome: hg38\ncovariate: [c0]\n"
    (fresh.folder / "parent.yaml").write_text(keys)
    said = fresh.parent('configfile: "parent.yaml"\n' + module.format("config"))("--dry-run", expect=2)
    assert ("genome" in said, "Did you mean 'covariates'" in said) == (False, True)
    assert "not a configuration key" in fresh.parent(module.format('{"penalti": 1}'))("--dry-run", expect=2)


def test_a_rule_that_names_a_result_follows_content_whatever_the_triggers(fresh):
    by_name = (
        'rule by_name:\n    input: "results/top_hits.tsv"\n'
        '    output: "copy.tsv"\n    shell: "cp {input} {output}"\n'
    )
    run = fresh.parent(f'wildcard_constraints:\n    batch="[A-Z]+"\n{WITHOUT_SIGNALS}\n{by_name}')
    run("copy.tsv", "hits.tsv")
    assert "Nothing to be done" in run("copy.tsv", "hits.tsv")

    first, old = (fresh.folder / "copy.tsv").read_text(), (fresh.folder / "sheet.csv").stat()
    fresh.sheet["y"] = fresh.sheet["other"]
    fresh.save()
    for name in ("sheet.csv", "matrix.tsv"):
        os.utime(fresh.folder / name, ns=(old.st_atime_ns, old.st_mtime_ns))
    run("copy.tsv", "--rerun-triggers", "mtime")
    assert first != (fresh.folder / "copy.tsv").read_text() == (fresh.output / "top_hits.tsv").read_text()
    assert "Nothing to be done" in run("copy.tsv", "--dry-run")

    before = fresh.stamps()
    (fresh.folder / "Snakefile").write_text(
        (fresh.folder / "Snakefile").read_text().replace('"responses"', '"fdr": 0.2, "responses"')
    )
    run("copy.tsv")
    assert (fresh.manifest["configuration"]["fdr"], fresh.written_since(before)) == (0.2, [])


def test_forcing_a_parent_s_rule_forces_none_of_ours(fresh):
    run = fresh.parent(WITHOUT_SIGNALS.replace("rule hits", "rule lab_report"))
    run()
    run("-R", "lab_report")
    assert fresh.manifest["run"] == 1
    run("-R", "defpipe_report")
    assert fresh.manifest["run"] == 2
