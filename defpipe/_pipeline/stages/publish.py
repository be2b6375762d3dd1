"""Make the staged results the current ones, in one step, and clear away what no longer serves."""

from pathlib import Path

from defpipe._pipeline.schedule import read_receipt, read_schedule
from defpipe._pipeline.stages import Turn
from defpipe._pipeline.work import publishing, tidy
from defpipe._results import history, store
from defpipe._results.display import show
from defpipe._results.manifest import read_manifest


def run(turn: Turn) -> None:
    work, schedule = turn.work, turn.schedule
    output = Path(schedule.output)
    earlier = [stage for stage in schedule.stages if stage != "publish"]
    with publishing(work):
        if read_schedule(work).run_key != schedule.run_key:
            return  # the run that started this job was killed, and a newer one has the folder
        staged = {
            path: store.checked(path) for stage in ("aggregate", "report") for path in turn.files_of(stage)
        }
        manifest, current = read_manifest(turn.staging), history.latest(output)
        if current and current[1].run_key == manifest.run_key and history.is_whole(*current):
            folder = current[0]
        else:
            manifest.timings = [
                read_receipt(p).timing for stage in earlier for p in schedule.receipts(work, stage)
            ]
            files = {
                path.relative_to(turn.staging).as_posix(): path
                for path in staged
                if path.name != "manifest.json"
            }
            folder = history.add_run(output, manifest, files)
        show(output, folder)
        history.prune(output, schedule.keep)

        needed = {path for stage in earlier for path in turn.files_of(stage)}
        tidy(work, {*needed, *schedule.all_receipts(work), turn.staging})
