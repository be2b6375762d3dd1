"""Search one panel for the signals of one response after another."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from defpipe._engine.blocks import blocks
from defpipe._engine.runner import Runner
from defpipe._inference import neighbours, signals
from defpipe._inference.interface import Question
from defpipe._inference.panel import Panel
from defpipe._inference.sets import fit_for_sets
from defpipe._inference.signals import Chain, Signal
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

LEADS = 1024  # whose chains are followed together. Few go far, and each step costs a pass however few
GUARDED = 20  # chains at once


class SignalSearch:
    """Finds chains, and settles which are signals. It keeps each lead's neighbourhood for the next response.

    The guard on the far tail can only raise a p-value, so the chains are followed without it. Only those that
    would be selected are then tested again, with it.
    """

    def __init__(self, runner: Runner, panel: Panel, penalty: float, tests: int) -> None:
        """`tests` counts the features that may lead a signal, in all shards."""
        self._runner = runner
        self._panel = panel
        self._penalty = penalty
        self._tests = tests
        self._known: neighbours.Neighbourhoods | None = None
        self._row_of = np.full(panel.p, -1)

    def find_signals(self, question: Question, nodewise: Fits) -> list[Signal]:
        """Find a response's signals among all the features, whose `nodewise` fits are given."""
        features = np.arange(self._panel.p, dtype=np.int32)
        return self.settle(question, self.find_chains(question, features, nodewise))

    def find_chains(self, question: Question, features: Indices, nodewise: Fits) -> list[Chain]:
        """Follow the chain of each promising one of the features, with normal tails."""
        work = fit_for_sets(self._panel, question, by_sample=False)
        is_lead = signals.are_promising(self._panel, work, features, nodewise, self._tests)
        leads = features[is_lead]
        if not len(leads):
            return []
        neighbourhoods = self._neighbourhoods(leads, nodewise.take(is_lead))
        items = [neighbourhoods.take(block) for block in blocks(len(leads), self._runner, LEADS)]
        followed = self._runner.map(signals.follow_chains, [question, work, self._tests], items)
        return [*chain.from_iterable(followed)]

    def settle(self, question: Question, chains: Sequence[Chain]) -> list[Signal]:
        """Select the signals from the chains of all shards, at the question's level and with its tails."""
        names = self._panel.names.tolist()
        by_lead = {each.lead: each for each in chains}
        work = None
        while True:
            selected = signals.select_signals(
                list(by_lead.values()), names, self._tests, question.settings.fdr
            )
            unguarded = [signal.chain for signal in selected if not signal.chain.is_guarded]
            if not (unguarded and question.guard_below):
                return selected
            work = work or fit_for_sets(self._panel, question)
            items = [unguarded[block] for block in blocks(len(unguarded), self._runner, GUARDED)]
            guarded = self._runner.map(signals.guard_chains, [question, work, self._tests], items)
            by_lead |= {each.lead: each for each in chain.from_iterable(guarded)}

    def _neighbourhoods(self, leads: Indices, nodewise: Fits) -> neighbours.Neighbourhoods:
        """Look up the leads' neighbourhoods, first finding those that are not yet known."""
        new = np.flatnonzero(self._row_of[leads] < 0)
        if len(new):
            cuts = [new[block] for block in blocks(len(new), self._runner)]
            items = [(leads[cut], nodewise.take(cut)) for cut in cuts]
            found = self._runner.map(neighbours.find_neighbourhoods, [self._penalty], items, share=0)
            self._row_of[leads[new]] = self._row_of.max() + 1 + np.arange(len(new))
            self._known = neighbours.concatenate([self._known, *found] if self._known else found)
        assert self._known is not None
        return self._known.take(self._row_of[leads])
