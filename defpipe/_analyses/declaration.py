"""What an analysis declares of itself. Snakemake reads this, so it imports no numerical library."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, NamedTuple

from defpipe._config.model import Config


class Step(NamedTuple):
    """One computation of an analysis, which the workflow's rule of the same name runs."""

    rule: str
    function: str  # in the analysis's `steps`. It takes tasks on one panel, and gives each one's result
    stores: tuple[str, ...]  # a pickle with an entry for each task, and then any file of its large arrays
    after: str | None = None  # the rule whose results it reads, besides the panel and the nodewise fits
    ignores: tuple[str, ...] = ()  # keys that cannot change its result; all others enter the cache key
    is_tabulated: bool = True  # or else only a later step reads its results


class Declaration(NamedTuple):
    name: str  # of its package, here and in `_presentation.sections`
    place: int  # in the order in which users read the analyses, and in which their tables are written
    is_wanted: Callable[[Config], object]
    files: tuple[str, ...]  # that it always publishes, the main table first; it may have none
    optional_files: tuple[str, ...] = ()
    private_files: tuple[str, ...] = ()  # that may hold participants' ids or values; all are optional
    keys: tuple[str, ...] = ()  # of the configuration, that concern it alone
    steps: tuple[Step, ...] = ()

    def function_of(self, step: Step) -> Callable[[list[Any], Any], Iterable[Any]]:
        """Import the function that computes a step."""
        return getattr(import_module(f"defpipe._analyses.{self.name}.steps"), step.function)
