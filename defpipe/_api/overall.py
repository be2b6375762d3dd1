"""`overall`."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from defpipe._analyses import diagnostics
from defpipe._analyses.in_memory import gathered
from defpipe._analyses.layout import Layout
from defpipe._analyses.lookups import by_term_id
from defpipe._analyses.overall.analysis import Overall, overall_tasks
from defpipe._analyses.screen.analysis import Screen, screen_tasks
from defpipe._analyses.screen.responses import response_row, responses_table, summarise_response
from defpipe._analyses.signals.analysis import Signals, signals_tasks
from defpipe._api.arguments import Matrix, Relatives, Variables, asked_for
from defpipe._api.call import Call, Parts, Tasks
from defpipe._study.setup import Setup

if TYPE_CHECKING:
    from distributed import Client


class _Records(list):
    """Rows that tables share. pandas would otherwise copy them all with every step that it takes."""

    def __deepcopy__(self, memo: dict) -> "_Records":
        return self


def overall(
    matrix: Matrix,
    y: Variables,
    covariates: Variables | None = None,
    *,
    family: str | Mapping[str, str] = "auto",
    event: Variables | None = None,
    groups: Variables | None = None,
    kinship: Relatives | None = None,
    modifier: Variables | None = None,
    fdr: float = 0.05,
    confidence_level: float = 0.95,
    background: bool = True,
    response_transform: str = "none",
    threads: int = 1,
    client: "Client | None" = None,
    progress: bool = False,
    accept: Iterable[str] | str = (),
) -> pd.DataFrame:
    """Test whether the matrix tells about each response, and measure how well it predicts samples unseen.

    The arguments are those of `screen`. `fdr` is the rate at which signals and discoveries are counted.

    Returns
    -------
    DataFrame
        The columns of responses.parquet, with a row for each response. `attrs["patterns"]` has the rows of
        patterns.parquet as records, of which `pandas.DataFrame` makes a table.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> programme = rng.normal(size=(100, 1))
    >>> X = programme * rng.normal(size=300) + rng.normal(size=(100, 300))
    >>> row = defpipe.overall(X, programme[:, 0] + rng.normal(size=100)).iloc[0]
    >>> bool(row["p_overall"] < 0.001 and row["r2_held_out"] > 0.3)
    True
    """
    call = Call(locals() | {"intervals": False})
    return call.run(call.read(), _every_rung, asked_for(y, None), combine=_responses)


def _every_rung(setup: Setup) -> Tasks:
    return {
        Signals.declared: signals_tasks(setup, beside_screen=True),
        Overall.declared: overall_tasks(setup, {}),
        Screen.declared: screen_tasks(setup),
    }


def _responses(setup: Setup, tasks: Tasks, parts: Parts) -> pd.DataFrame:
    """Make the rows of responses.parquet, as a run does."""
    layout = Layout.of(setup)
    signals = {
        name: part.table.sort_values("p_adjusted", kind="stable")
        for name, part in parts[Signals.declared].items()
    }
    rows = []
    for task in tasks[Screen.declared]:
        screen = parts[Screen.declared][task.response.name]
        setup.notices += screen.doubts
        summary = summarise_response(
            task, layout, screen.table, by_term_id(diagnostics.ranked_tests(screen.table)), screen.scale
        )
        rows.append(
            response_row(summary, screen.table, signals, parts[Overall.declared][summary.name].overall)
        )
    table = responses_table(rows, {})
    patterns = gathered(Overall.declared, parts[Overall.declared], setup)
    table.attrs["patterns"] = _Records(patterns.to_dict("records"))
    return table
