"""How well a model predicts, in words."""

from defpipe._presentation.tables import percent


def name_of_measure(link: str, is_order: bool) -> str:
    """Name the measure for a model with this link, which `is_order` if it judges a class or a time."""
    if is_order:
        return "concordance" if link == "risk" else "AUC"
    return "R² of log(1 + count)" if link == "log" else "R²"


def measure_in_words(value: float, lower: float, upper: float, level: float) -> str:
    return f"{value:z.2f} ({percent(level)} interval {lower:z.2f} to {upper:z.2f})"
