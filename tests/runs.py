"""A study on disk, run through the real command line and the real Snakemake."""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, nullcontext
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow
import yaml
from click.testing import CliRunner
from studies import frames

from defpipe._cli.commands import commands
from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._pipeline.__main__ import run_job
from defpipe._pipeline.inputs import with_absolute_paths
from defpipe._pipeline.jobs.job import Job
from defpipe._pipeline.outline import read_outline
from defpipe._pipeline.work import make_work_folder, new_run
from defpipe._presentation.terminal import describe_history, summarise
from defpipe._results import store
from defpipe._results.privacy import read_with_private

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "tests/workflow/site"


@cache
def job_server():
    """Start a process that has imported all that a job needs, and return its address."""
    folder = tempfile.mkdtemp()
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    server = subprocess.Popen(
        [sys.executable, SITE / "job_server.py", f"{folder}/jobs"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | threads,
    )
    atexit.register(shutil.rmtree, folder)
    atexit.register(server.communicate)
    assert server.stdout.readline() == b"ready\n"
    return f"{folder}/jobs"


def served():
    return {"PYTHONPATH": str(SITE), "JOB_SERVER": job_server()}


def command(*arguments, cwd, module="defpipe", env=None, expect=0):
    """Run a real process. It and its jobs are forks of the job server, unless any `env` is given."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **(served() if env is None else env)},
        capture_output=True,
        text=True,
        start_new_session=True,
        timeout=600,
    )
    said = done.stdout + done.stderr
    assert done.returncode == expect, said
    assert "Traceback" not in said, said
    return said


def in_process(keys, output, with_report=False):
    """Every job of a run in this process, in turn and without the report: for tests of what is computed."""
    config = with_absolute_paths(validate(Config, {**keys, "output": output}))
    run = new_run(make_work_folder(config))
    store.save_text(run.configuration, config.model_dump_json())
    report = nullcontext() if with_report else mock.patch("defpipe._pipeline.jobs.report.write_report")
    with report, mock.patch.dict(os.environ):
        run_job(Job("plan", run, pyarrow.cpu_count()))
        for batch, shard in read_outline(run.outline).jobs():
            if not all((run.work / "store" / name).exists() for name in batch.files(shard)):
                run_job(Job(batch.rule, run, 1, batch.name, shard))
        for rule in ("aggregate", "report", "publish"):
            run_job(Job(rule, run))
    return output


def summary_of(output):
    """What the terminal says of the latest results, with each paragraph on one line."""
    return "\n".join(" ".join(line.split()) for line in summarise(read_with_private(output), output))


def command_here(*arguments, cwd, expect=0, with_report=False):
    """A command line in this process. A run has all its jobs but the report, and no Snakemake."""

    def launch(config, **_):
        output = in_process(config.model_dump(exclude_defaults=True), config.output, with_report)
        output = output.absolute()
        manifest = read_with_private(output)
        print(*summarise(manifest, output), *describe_history(manifest, output), sep="\n")

    with chdir(cwd), mock.patch("defpipe._cli.launch.launch", launch):
        outcome = CliRunner().invoke(commands, [*map(str, arguments)], catch_exceptions=False)
    assert expect in (None, outcome.exit_code), outcome.output
    return outcome.output


def fault(kind, at):
    is_about_the_process = kind in ("interrupt", "out of memory")
    site = {"PYTHONPATH": str(SITE)} if is_about_the_process else served()
    return site | {"FAULT": str(kind), "FAULT_AT": at}


class Project:
    def __init__(self, folder):
        self.folder, self.output = folder, folder / "results"
        self.matrix, y, covariates = frames(0, n=90, p=70, q=1, rho=0.4)
        other = self.matrix["g20"] + np.random.default_rng(1).normal(size=90)
        self.sheet = covariates.assign(y=y, other=other, unused=1)

    def create(self, signals=False):
        """Signals take three more jobs, each a process, and so are off where they are not the subject."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.save()
        keys = {"matrix": "matrix.tsv", "samples": "sheet.csv", "responses": ["y"], "covariates": ["c0"]}
        keys |= {} if signals else {"signals": False}
        (self.folder / "study.yaml").write_text(yaml.safe_dump({**keys, "shards": 2}))
        return self

    def copy(self, folder):
        shutil.copytree(self.folder, folder, symlinks=True)
        return Project(folder)

    def save(self):
        self.matrix.T.to_csv(self.folder / "matrix.tsv", sep="\t", index_label="gene")
        self.sheet.to_csv(self.folder / "sheet.csv", index_label="sample")

    def run(self, *arguments, verb="run", **options):
        return command(verb, "--config", "study.yaml", "--cores", 1, *arguments, cwd=self.folder, **options)

    def run_here(self, *arguments, verb="run"):
        return command_here(verb, "--config", "study.yaml", *arguments, cwd=self.folder)

    def snakemake(self, *arguments, **options):
        start = ("--snakefile", ROOT / "Snakefile", "--cores", 1, "--configfile", "study.yaml")
        return command(*start, *arguments, module="snakemake", cwd=self.folder, **options)

    def parent(self, text):
        """Write a workflow that uses ours as a module, and return the means to run it."""
        (self.folder / "Snakefile").write_text(text.replace("/opt/defpipe-clone", str(ROOT)))
        return partial(command, "--cores", 1, module="snakemake", cwd=self.folder)

    def table(self, name="results"):
        return pd.read_parquet(self.output / f"{name}.parquet")

    @property
    def manifest(self):
        return json.loads((self.output / "manifest.json").read_text())

    def stamps(self, pattern="work/store/*"):
        """A file that was written again has another stamp, whatever its content."""
        paths = (path for path in self.output.glob(pattern) if path.suffix != ".sha256")
        return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}

    def written_since(self, stamps):
        """The kinds of stored file that are new or were written again."""
        return sorted(
            name.split("-")[0] for name, stamp in self.stamps().items() if stamps.get(name) != stamp
        )

    def published(self):
        paths = [path for path in self.output.iterdir() if path.is_file()]
        return {path.name: path.read_bytes() for path in paths}
