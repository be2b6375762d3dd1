"""How often a signal's likeliest members hold its true gene, and how many they are beside susieR's sets."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from defpipe._inference.cox import Cox
from defpipe._inference.models import Gaussian, Model
from defpipe._inference.sets import fit_for_sets
from defpipe._inference.shares import likeliest, member_shares
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row
from experiments.figures import by_method, grid
from experiments.measures import score_sets
from experiments.screeners import Screener

SUSIE_EVERY = 5  # replicates, since it takes far longer
SUSIE_SCENARIOS = ("one gene", "three")
MEASURES = ["size", "likeliest", "hold", "first", "false"]


def simulate(draws: Draws) -> Iterator[Row]:
    """Yield a row for each true signal, and one for whether any signal of the response is false."""
    assert draws.path is not None
    for study, file in signals.ARRAYS.items():
        finder = signals.finder_for(draws.path / file)
        for scenario in list(signals.SCENARIOS)[1:]:
            y, true, effects = signals.respond(finder.plain, scenario, draws.rng)
            setting = f"{study}, {scenario}"
            yield from _score_signals(setting, finder, Gaussian(y), true)
            has_turn = scenario in SUSIE_SCENARIOS and draws.replicate % SUSIE_EVERY == 0
            if has_turn and (susie := signals.start_susie(draws.path / file)):
                yield from _score_sets(setting, "susieR", [(members, members) for members in susie(y)], true)
            if study == "DLBCL" and scenario == "three":
                eta = effects @ signals.standardised(finder.plain, true)
                times = Cox.simulate(Cox.noise_unit * eta, np.ones(len(y)), draws.rng, False)
                yield from _score_signals(f"{setting}, survival", finder, times, true)
                yield from _score_signals(
                    f"{setting}, two levels", finder, Gaussian((y > 0).astype(float)), true
                )


def _score_signals(setting: str, finder: Screener, model: Model, true: np.ndarray) -> Iterator[Row]:
    work = fit_for_sets(finder.panel, finder.question(model))
    sets = [signal.members for signal in finder.signals(model)]
    ranked = [(members, members[likeliest(member_shares(finder.panel, work, members))]) for members in sets]
    return _score_sets(setting, "signals", ranked, true)


def _score_sets(setting: str, method: str, sets: list[tuple[Any, Any]], true: np.ndarray) -> Iterator[Row]:
    """Score sets, each given with its likeliest members, the best first."""
    row = {"setting": setting, "method": method}
    yield row | {"false": score_sets([members for members, _ in sets], true)["false"]}
    for members, best in sets:
        if not np.isin(members, true).any():
            continue
        scores = {"size": len(members), "likeliest": len(best), "hold": float(np.isin(best, true).any())}
        yield row | scores | {"first": float(best[0] in true)}
        if len(members) > 1 and method == "signals":
            yield row | {"method": "signals of several members", "first": float(best[0] in true)} | scores


def measure(table: pd.DataFrame) -> pd.DataFrame:
    return table.reindex(columns=MEASURES)


def plot(table: pd.DataFrame) -> Figure:
    """Plot the mean number of likeliest members, by setting and method."""
    figure, (axes,) = grid(1, 1)
    figure.set_size_inches(8, 4)
    for rows, style in by_method(table):
        means = measure(rows)["likeliest"].groupby(rows["setting"], sort=False).mean()
        axes.plot(means, means.index, "o", **style)
    axes.set(xlabel="Likeliest members")
    axes.legend(frameon=False)
    return figure
