"""What `defpipe predict` says on the terminal."""

from collections.abc import Iterator

import numpy as np

from defpipe._errors import counted, listing
from defpipe._prediction.outcomes import Judged, Unjudged
from defpipe._prediction.scoring import LEAST_MEASURED, Prediction
from defpipe._prediction.stored_models import StoredModel
from defpipe._presentation.lines import paragraph, wrapped
from defpipe._presentation.performance import measure_in_words, name_of_measure
from defpipe._presentation.sections.screen.scales import TRANSFORMED

SHOWN = 10  # responses


def describe_predictions(
    predictions: list[Prediction], verdicts: list[Judged | Unjudged | None], level: float
) -> Iterator[str]:
    """Say what each prediction is, how much of its model was measured, and how well it did."""
    for prediction, verdict in zip(predictions[:SHOWN], verdicts, strict=False):
        model = prediction.model
        if not prediction.is_made:
            share = f"{prediction.measured:.0%} of its model's weight, and that takes {LEAST_MEASURED:.0%}"
            yield paragraph(model.response, f"no prediction, since the matrix measures {share}.")
            continue
        count = counted(int((~np.isnan(prediction.values)).sum()), "sample")
        yield paragraph(model.response, f"{_meaning(model)}, for {count}.")
        for sentence in (*_performance(model, verdict, level), *_basis(prediction)):
            yield wrapped(f"  {sentence}")
    if rest := predictions[SHOWN:]:
        unmade = sum(not each.is_made for each in rest)
        lacking = f", and {unmade:,} of them have too little of their model measured" if unmade else ""
        yield f"The file has {counted(len(rest), 'more response')}{lacking}."


def _meaning(model: StoredModel) -> str:
    if model.link == "logit":
        return f"the probability that {model.variable} is {model.case}"
    if model.link == "risk":
        return "a risk score, which is higher with shorter survival and 0 for the run's average sample"
    if model.link == "log":
        return "the mean count"
    return f"the predicted value of {TRANSFORMED.get(model.response_transform, '')}{model.variable}"


def _performance(model: StoredModel, verdict: Judged | Unjudged | None, level: float) -> Iterator[str]:
    if isinstance(verdict, Judged):
        name = name_of_measure(model.link, model.case is not None)
        measured = measure_in_words(*verdict.measure, level)
        yield f"In the {verdict.samples:,} that have the outcome, {name} {measured}."
    elif verdict and verdict.found:
        then = f"{model.case!r} and {model.reference!r}" if model.case and not model.event else "numbers"
        yield (
            f"It was not judged: {verdict.variable!r} has {listing(verdict.found, 4)}, and the run had "
            f"{then}."
        )
    elif verdict:
        yield f"It was not judged: too few samples differ in {verdict.variable!r}."


def _basis(prediction: Prediction) -> Iterator[str]:
    """Say what of the model was measured, and on which scale."""
    matched = prediction.matched
    weights = prediction.model.features["weight"].to_numpy()
    if weights.any():
        by_symbol = ", with features matched by symbol" if matched.by_symbol else ""
        used = counted(int(np.count_nonzero(weights)), "feature")
        found = f"{np.count_nonzero(weights[matched.places]):,} of its {used}"
        rest = " The rest stand at the run's means." if prediction.measured < 0.995 else ""
        yield (
            f"The matrix measures {prediction.measured:.0%} of the model's weight ({found}){by_symbol}.{rest}"
        )
        apart = f"a median of {matched.shift:.2g} standard deviations"
        if prediction.is_rescaled:
            yield (
                f"Each feature was standardised within these samples: their means lie {apart} from the "
                f"run's, with {matched.spread:.2g} times the spread. That assumes a similar mix of samples, "
                "so trust their order more than the values."
            )
        else:
            yield f"The run's own scaling was used. The features' means lie {apart} from the run's."
    else:
        yield "The run's model gives no feature any weight."
    for name, count in prediction.averaged.items():
        yield (
            f"For {counted(count, 'sample')}, {name!r} is a gap or new to the model, and took the run's "
            "average."
        )
    if empty := int((np.isnan(prediction.values)).sum()):
        yield f"The prediction is empty for {counted(empty, 'sample')} with too many gaps."
