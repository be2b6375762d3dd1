"""The signals' tasks and their table."""

from pathlib import Path

import pandas as pd

from defpipe._analyses.interface import Analysis, Tabulated
from defpipe._analyses.rows import about_response
from defpipe._analyses.signals import DECLARATION, SEARCH, SELECT
from defpipe._analyses.signals.steps import SignalsTask
from defpipe._analyses.signals.table import SIGNALS, signals_table
from defpipe._analyses.tasks import Computed
from defpipe._config.model import Config
from defpipe._engine.costs import Cost, nodewise_seconds
from defpipe._notices.notice import Decision
from defpipe._notices.results import SignalsRuledOut
from defpipe._results.parquet import read_table
from defpipe._study.setup import Setup


def signals_tasks(setup: Setup, beside_screen: bool) -> list[SignalsTask]:
    """Make a task for each response."""
    return [
        SignalsTask(response, setup.columns(response.cohort), True, beside_screen)
        for response in setup.responses
    ]


class Signals(Analysis[SignalsTask]):
    declared = DECLARATION
    columns = SIGNALS
    makes_discoveries = True

    def obstacle(self, config: Config) -> Decision | None:
        why = config.obstacle_to_signals
        return SignalsRuledOut(why) if why and config.signals and config.responses else None

    def plan(self, setup: Setup, config: Config) -> list[SignalsTask]:
        return signals_tasks(setup, beside_screen=True)

    def cost(self, rule: str, task: SignalsTask, shape: tuple[int, int], config: Config) -> Cost:
        """Estimate the cost, if one feature in fifteen is promising. More samples mean longer chains."""
        n, p = shape
        if rule == SELECT.rule:
            return Cost(60 * nodewise_seconds(n, p, task.question.penalty), copies=4.5)
        fits = len(task.columns) / 15 + min(15 * n**0.5, 2 * len(task.columns))
        return Cost(fits * nodewise_seconds(n, p, task.question.penalty), thread_megabytes=5e-3 * p)

    def tabulate(self, task: SignalsTask, computed: Computed) -> Tabulated:
        (selected,) = computed.parts(SELECT.rule, task)
        table = signals_table(task, selected.signals, computed.layout)
        remarks = [] if task.serves_screen else computed.parts(SEARCH.rule, task)[0].remarks
        return Tabulated(table, about_response(task.response, computed.layout, remarks))

    def findings(self, table: pd.DataFrame, other: Path) -> pd.DataFrame:
        """Keep the signals that share no feature with any signal of the other set."""
        known = {(row.response, name) for row in read_table(other).itertuples() for name in row.features}
        new = [all((row.response, name) not in known for name in row.features) for row in table.itertuples()]
        return table.assign(
            kind="signal", feature=table["lead"], partner="", q_value=table["p_adjusted"]
        ).loc[new]


ANALYSIS = Signals()
