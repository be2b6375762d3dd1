"""Which member carries each gene set that passes."""

from collections.abc import Iterator

import pandas as pd

from defpipe._errors import listing
from defpipe._presentation.tables import full_name

SHOWN_LEADS = 5


def describe_leads(found: pd.DataFrame, symbols: dict[str, str]) -> Iterator[str]:
    """Group one response's sets by the gene that leads them, the strongest first, in a sentence for each."""
    genes = found["lead"].map(lambda lead: symbols.get(lead, lead))
    groups = [sets for _, sets in found.groupby(genes, sort=False)]
    for sets in groups[:SHOWN_LEADS]:
        sentence = f"{full_name(sets['lead'].iloc[0], symbols)} carries {listing(sets['gene_set'], 8)}."
        if len(sets) > 1:
            sentence += (
                f" These {len(sets)} sets share their lead, so they may be one finding about that gene."
            )
        yield sentence
    if rest := sum(map(len, groups[SHOWN_LEADS:])):
        yield f"Other genes carry {rest:,} more."
    if groups:
        yield "One strong member is enough for a set to pass, so this is no finding about a whole pathway."
