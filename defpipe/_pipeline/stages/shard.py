"""One slice of the target columns: their nodewise fits, then their tests for each response.

One job serves every response, so that the jobs stay few. It skips whatever an earlier run left intact.
"""

from functools import cache, partial

from defpipe._api.engine import fit_features, test_contrasts, test_features
from defpipe._api.runner import Runner
from defpipe._inference.panel import Panel
from defpipe._pipeline import store
from defpipe._pipeline.details import describe_top
from defpipe._pipeline.job import Job
from defpipe._pipeline.plan import Fitting, Testing
from defpipe._pipeline.shard_files import Details, write_rows


def run(job: Job) -> None:
    plan, shard = job.plan, job.index
    steps = [(f.group, partial(_fit, f)) for f in plan.fittings if job.lacks(plan.fits_file(f, shard))]
    for screen in plan.screens:
        if job.lacks(plan.rows_file(screen.key, shard), plan.details_file(screen.key, shard)):
            steps.append((screen.response.group, partial(_test, screen)))
        if screen.contrasts and job.lacks(plan.rows_file(screen.contrasts_key, shard)):
            steps.append((screen.response.group, partial(_contrast, screen)))
    job.meter.steps = len(steps)
    for group in dict(steps):
        panel = job.panel(group)
        with job.runner(panel) as runner:
            job.computed += [step(job, runner, panel) for own, step in steps if own == group]


def _fit(fitting: Fitting, job: Job, runner: Runner, panel: Panel) -> str:
    columns = fitting.columns[job.plan.share(len(fitting.columns), job.index)]
    store.save(
        job.stored(job.plan.fits_file(fitting, job.index)), fit_features(runner, fitting.penalty, columns)
    )
    return "nodewise fits"


def _test(screen: Testing, job: Job, runner: Runner, panel: Panel) -> str:
    plan, shard, question = job.plan, job.index, screen.response.question
    columns = screen.fitting.columns[plan.share(len(screen.fitting.columns), shard)]
    nodewise = cache(partial(store.load, job.stored(plan.fits_file(screen.fitting, shard))))
    rows, remarks = test_features(runner, panel, question, columns, nodewise)
    details = (
        describe_top(panel, question, rows, columns, nodewise()) if plan.penalised else Details({}, {}, [])
    )
    store.save(job.stored(plan.details_file(screen.key, shard)), details._replace(remarks=remarks))
    write_rows(job.stored(plan.rows_file(screen.key, shard)), panel.names[columns].tolist(), rows)
    return f"tests of {screen.response.name}"


def _contrast(screen: Testing, job: Job, runner: Runner, panel: Panel) -> str:
    items = list(screen.contrasts[job.plan.share(len(screen.contrasts), job.index)])
    rows = test_contrasts(runner, screen.response.question, items)
    write_rows(
        job.stored(job.plan.rows_file(screen.contrasts_key, job.index)), [item.name for item in items], rows
    )
    return f"contrasts of {screen.response.name}"
