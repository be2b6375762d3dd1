"""One call of a public function, from its arguments to its table and its warnings."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from defpipe._analyses.declaration import Declaration
from defpipe._analyses.in_memory import gathered, run_in_memory
from defpipe._analyses.interface import Tabulated
from defpipe._analyses.tasks import Task
from defpipe._api.arguments import options_from
from defpipe._config.inputs import InputOptions
from defpipe._config.validation import validate
from defpipe._engine.blas import one_blas_thread
from defpipe._errors import StudyWarning
from defpipe._notices.study import LinearTestTaken, TooFewForBackground
from defpipe._presentation.notices.account import lines_of
from defpipe._presentation.notices.stops import naming_stops_too, stop_if_unsettled
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._presentation.notices.ways import Caller
from defpipe._reading.joined import Joined
from defpipe._reading.objects.load import read_objects
from defpipe._study.build import build_study
from defpipe._study.roster import Roster
from defpipe._study.setup import Setup

Tasks = Mapping[Declaration, Sequence[Task]]
Parts = dict[Declaration, dict[str, Tabulated]]  # by response
_ON_THE_TEST = (LinearTestTaken, TooFewForBackground)


class Call:
    def __init__(self, arguments: Mapping[str, Any]) -> None:
        """Take a function's arguments by name, and check the settings among them."""
        self._arguments = dict(arguments)
        self.options = options_from(arguments)
        self._accepted = validate(InputOptions, {"accept": arguments.get("accept") or ()}).accept

    def read(self, **replaced: Any) -> Joined:
        """Join the matrix and the variables, after replacing any arguments that mean something else here."""
        given = self._arguments | replaced
        return read_objects(given["matrix"], given)

    def run(
        self,
        read: Joined,
        make_tasks: Callable[[Setup], Tasks],
        features: Sequence[str] | None,
        apart: int = -1,
        combine: Callable[[Setup, Tasks, Parts], pd.DataFrame] | None = None,
    ) -> pd.DataFrame:
        """Build the study, compute the table, and warn the caller. `features` and `apart` are the setup's.

        The table is the last analysis's, unless `combine` makes it from them all.
        """
        where = {
            name: self._arguments[name]
            for name in ("threads", "client", "progress")
            if name in self._arguments
        }
        with one_blas_thread():
            study = build_study(read)
            with naming_stops_too(study.notices, self._accepted, Caller.OBJECTS):
                setup = Setup(study, self.options, features, apart)
                tasks = make_tasks(setup)
            stop_if_unsettled(setup.notices, self._accepted, Caller.OBJECTS)
            *_, last = tasks
            parts = run_in_memory(tasks, list(tasks) if combine else [last], setup, **where)
            table = combine(setup, tasks, parts) if combine else gathered(last, parts[last], setup)
        warn_caller(
            (warned.text for warned in warnings_of(setup.notices, self._accepted, Caller.OBJECTS)), depth=2
        )
        if setup.responses:
            table.attrs |= _of_responses(setup)
        return table


def warn_caller(messages: Iterable[str], depth: int = 1) -> None:
    """Warn of each message at the line that called the public function, which is `depth` calls up."""
    for message in messages:
        warnings.warn(message, StudyWarning, stacklevel=2 + depth)


def _of_responses(setup: Setup) -> dict[str, Any]:
    """Collect what a run would have said of each response."""
    responses = setup.responses
    facts: dict[str, Any] = {
        "case": {each.name: each.case for each in responses if each.case is not None},
        "reference": {each.name: each.reference for each in responses if each.reference is not None},
        "notes": [f"{line.label}: {line.text}" for line in lines_of(setup.notices, *_ON_THE_TEST)],
        "roster": Roster.of(setup.study, setup.analysed_rows).as_text(),
    }
    if setup.study.relatedness:
        facts["relatedness"] = {
            each.name: {"share": each.resemblance.share, "tau": each.resemblance.tau}
            | ({"mix": list(each.resemblance.mix)} if each.resemblance.mix else {})
            for each in responses
            if each.resemblance
        }
    return facts
