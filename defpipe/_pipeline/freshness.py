"""Look at an output folder, and change nothing: may a run use it, and are its results up to date?"""

from enum import Enum, auto

from defpipe._analyses.catalogue import optional_tables_of, tables_of
from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline.inputs import check_earlier_study
from defpipe._results import history
from defpipe._results.display import is_shown
from defpipe._results.foreign import is_there


class Freshness(Enum):
    CURRENT = auto()
    NOT_SHOWN = auto()  # the history has the right results, but the folder around them needs attention
    STALE = auto()


def freshness(config: Config, fingerprint: str) -> Freshness:
    """Compare the folder's latest results with the `fingerprint` of the inputs and settings."""
    latest = history.latest(config.output)
    if latest is None or latest[1].fingerprint != fingerprint or not history.is_whole(*latest):
        return Freshness.STALE
    pruned = not history.surplus(config.output, config.keep)
    return Freshness.CURRENT if pruned and is_shown(config.output, *latest) else Freshness.NOT_SHOWN


def check_output(config: Config) -> None:
    """Refuse an input that stands where a result would go. Other files there are only set aside."""
    check_earlier_study(config)
    output = config.output.resolve()
    if is_there(output / "history") and not (output / "history").is_dir():
        raise InputError(f"{output / 'history'} is not a folder. Move it, or choose another `output`.")
    names = {*tables_of(config), *optional_tables_of(config), "report.html", "manifest.json", "current"}
    if latest := history.latest(config.output):
        names.update(latest[1].files)
    for key, path in config.input_files.items():
        for place in (path.parent.resolve() / path.name, path.resolve()):
            parts = place.relative_to(output).parts if place.is_relative_to(output) else ()
            if names.intersection(["/".join(parts[:1]), "/".join(parts[:2])]):
                raise InputError(
                    f"`{key}` is {path}, where a result would be written. "
                    "Rename it, or choose another `output`."
                )
