"""Many responses at once. A screen is one response on DLBCL, without intervals."""

import tempfile
from functools import partial
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd

import defpipe
from benchmarks import data
from benchmarks.measure import estimated_seconds, in_turn, show, workflow

MANY = 1000
FURTHER = {"signals": 30, "gaps": 4, "intervals": 4}  # responses, after the first


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    further_responses()
    many_samples()
    many_levels()
    with tempfile.TemporaryDirectory() as folder:
        through_the_workflow(Path(folder))
    with tempfile.TemporaryDirectory() as folder:
        largest_process(Path(folder))


def further_responses() -> None:
    """Time what each response adds to the first."""
    name, matrix, _ = data.lymphoma()
    responses = data.draw_responses(matrix, MANY)
    first = responses.iloc[:, :1]
    some = {kind: responses.iloc[:, : 1 + count] for kind, count in FURTHER.items()}
    has_gap = np.random.default_rng(1).random(some["gaps"].shape) < 0.03
    has_gap[:, 0] = False
    p_values = partial(defpipe.screen, matrix, intervals=False)
    times = in_turn(
        screen=lambda: p_values(first),
        many=lambda: p_values(responses),
        first_signals=lambda: defpipe.signals(matrix, first),
        signals=lambda: defpipe.signals(matrix, some["signals"]),
        gaps=lambda: p_values(some["gaps"].mask(has_gap)),
        first_intervals=lambda: defpipe.screen(matrix, first),
        intervals=lambda: defpipe.screen(matrix, some["intervals"]),
    )
    screen = times["screen"]
    detail = f"{times['many']:.1f} s / {screen:.2f} s"
    show(f"{name}: {MANY:,} responses' p-values", times["many"] / screen, "screens", detail, 15)
    for kind, alone, label, most in (
        ("signals", "first_signals", "'s signals", 0.08),
        ("gaps", "screen", " with 3% of its values missing", 0.6),
        ("intervals", "first_intervals", " with intervals", 0.5),
    ):
        each = (times[kind] - times[alone]) / FURTHER[kind]
        show(f"a further response{label}", each / screen, "screens", f"{each:.2f} s", most)


def many_samples() -> None:
    """Time what signals add to a screen of 20,000 samples."""
    matrix, y = data.factor_model(20_000, 1000)
    times = in_turn(
        screen=lambda: defpipe.screen(matrix, y, intervals=False), signals=lambda: defpipe.signals(matrix, y)
    )
    screen = times["screen"]
    added = times["signals"] - screen  # `signals` makes the same nodewise fits
    show("20,000 × 1,000: signals", added / screen, "screens", f"{added:.1f} s / {screen:.1f} s", 1)


def many_levels() -> None:
    """Time a two-level response against a Gaussian one, given a covariate of 500 levels."""
    matrix, y = data.factor_model(1000, 200)
    pairs = pd.Series(pd.Categorical(np.arange(1000) // 2), y.index, name="pair")
    times = in_turn(
        gaussian=lambda: defpipe.screen(matrix, y, pairs),
        p_values=lambda: defpipe.screen(matrix, y > y.median(), pairs, intervals=False),
        ratios=lambda: defpipe.screen(matrix, y > y.median(), pairs),
    )
    for kind, label in (("p_values", "two-level against Gaussian"), ("ratios", "the same with odds ratios")):
        detail = f"{times[kind]:.1f} s / {times['gaussian']:.2f} s"
        show(f"1,000 × 200 with 500 levels: {label}", times[kind] / times["gaussian"], "times", detail, 5)


def through_the_workflow(folder: Path) -> None:
    """Time 500 responses through the workflow against the same in Python, and check the estimate."""
    matrix, _ = data.factor_model(100, 2000)
    responses = data.draw_responses(matrix, 500)
    flags = [*data.write_study(folder, matrix, responses), "--response", "y*"]
    outcomes = []
    times = in_turn(
        python=lambda: [each(matrix, responses, threads=2) for each in (defpipe.screen, defpipe.signals)],
        workflow=lambda: outcomes.append(workflow(folder / uuid4().hex, *flags, "--cores", 2)),
    )
    detail = f"{times['workflow']:.0f} s / {times['python']:.0f} s"
    ratio = times["workflow"] / times["python"]
    show("500 responses at 100 × 2,000: workflow against Python", ratio, "times as long", detail, 1.5)

    expected = estimated_seconds(flags)
    taken = outcomes[-1].cpu_seconds
    detail = f"{expected:.0f} s expected, {taken:.0f} s taken"
    show("the estimate is off by a factor of", max(taken / expected, expected / taken), "", detail, 2)


def largest_process(folder: Path) -> None:
    """Find the job that holds most memory, for the p-values of 1,000 responses × 20,000 features."""
    matrix, _ = data.factor_model(100, 20_000)
    flags = data.write_study(folder, matrix, data.draw_responses(matrix, MANY))
    outcome = workflow(folder / "results", *flags, "--response", "y*", "--no-intervals", "--no-signals")
    largest = max(outcome.manifest["timings"], key=lambda job: job["peak_megabytes"])
    detail = f"{largest['job']}; {outcome.cpu_seconds:.0f} CPU s in all"
    show(
        f"{MANY:,} responses × 20,000: the largest process", largest["peak_megabytes"] / 1e3, "GB", detail, 3
    )
