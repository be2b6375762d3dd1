"""The workflow as a Snakemake user meets it."""

import ast
import re
import tomllib

import pytest
from runs import ROOT, command
from studies import assert_same

from defpipe._pipeline.outline import STORED

SNAKEFILES = [ROOT / "Snakefile", ROOT / "workflow/Snakefile", *sorted(ROOT.glob("workflow/rules/*.smk"))]
RULES = {
    name: body
    for path in SNAKEFILES
    for name, body in re.findall(r"^(?:rule|checkpoint) (\w+):\n((?: .*\n)+)", path.read_text(), re.M)
}
# What may be asked of the `workflow` object outside snakemake_internals: its paths, and its settings.
PUBLIC = r"configfiles|overwrite_configfiles|current_basedir|main_snakefile|[a-z]+_settings"


def test_each_rule_says_what_it_does():
    assert len(RULES) > len(STORED)
    assert [name for name, body in RULES.items() if not body.lstrip().startswith('"""')] == []


def test_the_rules_declare_the_files_that_their_jobs_store():
    for rule, patterns in STORED.items():
        assert tuple(re.findall(r'STORE / "(.*)"', RULES[rule])) == patterns


def private_uses(text):
    """Attributes of Snakemake's objects that begin with _, or are no part of its language or settings."""
    chains = re.findall(r"\b_?(?:workflow|checkpoints|snakemake)((?:\.\w+)+)", text)
    of_workflow = re.findall(r"(?<!/)\b_?workflow\.(\w+)", text)
    return [chain for chain in chains if "._" in chain] + [
        name for name in of_workflow if not re.fullmatch(PUBLIC, name)
    ]


def code_of(path):
    """A module without its docstrings and comments."""
    tree = ast.parse(path.read_text())
    return "\n".join(
        ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Attribute | ast.ImportFrom)
    )


def test_only_one_module_looks_behind_snakemake_s_language():
    modules = {path.name: code_of(path) for path in ROOT.glob("defpipe/**/*.py")}
    assert private_uses(modules.pop("snakemake_internals.py"))
    assert private_uses("self._workflow.dag.forcefiles") == ["dag"]
    texts = [*modules.values(), *(path.read_text() for path in SNAKEFILES)]
    assert [use for text in texts for use in private_uses(text)] == []


@pytest.mark.long
def test_without_those_internals_only_conveniences_are_lost(fresh, first_run, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import functools\n"
        "from defpipe._pipeline import snakemake_internals as module\n"
        "def blind(function, _, *rest):\n"
        "    return function(None, *rest)\n"
        "for name, function in list(vars(module).items()):\n"
        "    if getattr(function, '__module__', '') == module.__name__ and name[0] != '_':\n"
        "        setattr(module, name, functools.partial(blind, function))\n"
    )
    fresh.run(env={"PYTHONPATH": str(tmp_path)})
    assert_same(fresh.table(), first_run.table())


def test_the_manual_s_picture_is_the_rule_graph(tmp_path):
    page = (ROOT / "docs/clusters.md").read_text()
    (line,) = re.findall(r"^snakemake (--rulegraph.*?)(?: \|.*)?$", page, re.M)
    said = command("--snakefile", ROOT / "Snakefile", *line.split(), module="snakemake", cwd=tmp_path)
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', said))
    edges = {(names[a], names[b]) for a, b in re.findall(r"(\d+) -> (\d+)", said)}
    assert {("plan", "prepare"), ("prepare", "shard"), ("shard", "tests"), ("select", "aggregate")} <= edges
    picture = (ROOT / "docs/images/rules.svg").read_text()
    labels = dict(re.findall(r"<title>(\d+)</title>.*?>(\w+)</text>", picture, re.S))
    drawn = re.findall(r"<title>(\d+)&#45;&gt;(\d+)</title>", picture)
    assert edges == {(labels[a], labels[b]) for a, b in drawn}
    assert not (tmp_path / "results").exists()


def test_any_published_file_is_a_target_and_the_first_process_loads_no_study(fresh):
    targets = ("results/responses.parquet", "results/figures/1-y-qq.pdf", fresh.output / "curves.parquet")
    start = ("--snakefile", ROOT / "Snakefile", "--cores", 1, *targets, "--configfile", "study.yaml")
    code = (
        "import atexit, sys; from snakemake.cli import main\n"
        "atexit.register(lambda: print('loaded:', *(name for name in sys.modules if 'defpipe' in name)))\n"
        "main(sys.argv[1:])"
    )
    (fresh.folder / "watched.py").write_text(code)
    said = command(*start, module="watched", cwd=fresh.folder, env={"PYTHONPATH": str(fresh.folder)})
    assert all((fresh.folder / target).exists() for target in targets)
    (loaded,) = re.findall("loaded:.*", said)
    assert ("defpipe._pipeline.snakefile" in loaded, "defpipe._study" in loaded) == (True, False)


def test_a_dry_run_lists_every_job_once_the_plan_is_known(finished):
    finished.snakemake("--until", "plan", "--config", "tails=normal")
    said = finished.snakemake("--dry-run", "--config", "tails=normal")
    assert re.search(r"^tests +2$", said, re.M)
    assert not re.search(r"^shard +\d", said, re.M)


def test_braces_in_an_input_s_path(finished):
    (finished.folder / "sheet.csv").rename(finished.folder / "{sheet} {0}.csv")
    finished.run("--samples", "{sheet} {0}.csv", "--fdr", 0.2)
    assert finished.manifest["run"] == 2


def test_the_least_version_of_snakemake_is_the_package_s():
    (least,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "workflow/Snakefile").read_text())
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(line.startswith(f"snakemake>={least},") for line in needed)


def test_a_fitting_job_imports_neither_pandas_nor_any_presentation(fresh):
    fresh.sheet["high"] = fresh.sheet["y"] > 1
    fresh.save()
    (fresh.folder / "sets.gmt").write_text("one\tna\tg0\tg1\n")
    (fresh.folder / "weights.csv").write_text("contrast,feature,weight\nsum,g0,1\n")
    fresh.run_here("--output", "earlier")
    flags = "--response y --response high --signals --gene-sets sets.gmt --contrasts weights.csv --network"
    fresh.run_here(
        *flags.split(),
        "--replication-of",
        "earlier",
        "--accept",
        "shared-samples",
        "--calibrate",
        "--replicates",
        20,
        "--shards",
        1,
    )
    code = (
        "import sys; from pathlib import Path\n"
        "from defpipe._pipeline.__main__ import Job, run_job\n"
        "from defpipe._pipeline.work import run_folders\n"
        "(run,) = run_folders(Path('results/work').absolute())\n"
        "for batch, shard in Job('', run).outline.jobs():\n"
        "    if batch.rule != 'prepare':\n"
        "        run_job(Job(batch.rule, run, 1, batch.name, shard)); print('did:', batch.rule)\n"
        "import defpipe._pipeline.jobs.prepare\n"
        "print('loaded:', *sys.modules)"
    )
    (fresh.folder / "jobs.py").write_text(code)
    said = command(module="jobs", cwd=fresh.folder, env={"PYTHONPATH": str(fresh.folder)})
    # `assays` is one more step of the code that `overall` loads.
    assert set(re.findall(r"did: (\w+)", said)) == set(STORED) - {"prepare", "assays"}
    loaded = said.partition("loaded:")[2].split()
    assert "numba" in loaded
    assert [name for name in loaded if name == "pandas" or "_presentation" in name] == []
