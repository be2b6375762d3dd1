"""Contrasts and gene sets, with a row for each member."""

import pytest

from defpipe import InputError
from defpipe._analyses.contrasts.weights import check_contrasts, read_contrasts
from defpipe._config.inputs import InputOptions
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets

GENES = ["g0", "g1", "g2"]


def saved(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return Source(tmp_path / "table.csv", InputOptions(), [], "samples")


def test_a_column_of_remarks_and_a_typographic_minus_change_no_weight(tmp_path):
    source = saved(tmp_path, "Contrast,why,feature,weight\na,up,g0,1.5\na,,g2,−0.5\nb,up,g1,1\n")
    weights = check_contrasts(read_contrasts(source, GENES), GENES, "the file")
    assert weights.T.to_dict("list") == {"a": [1.5, 0, -0.5], "b": [0, 1, 0]}


def test_a_row_with_a_gap_is_named(tmp_path):
    with pytest.raises(InputError, match=r"lacks its contrast, feature or weight: it has 'a', 'g1'"):
        read_contrasts(saved(tmp_path, "contrast,feature,weight\na,g0,1\na,g1,\n"), GENES)


def test_a_slip_of_letter_case_splits_nothing(tmp_path):
    with pytest.raises(InputError, match="contrasts 'Up' and 'up' differ only in letter case"):
        read_contrasts(saved(tmp_path, "contrast,feature,weight\nUp,g0,1\nup,g1,1\n"), GENES)
    with pytest.raises(InputError, match="sets 'Up' and 'up' differ only in letter case"):
        read_gene_sets(saved(tmp_path, "set,feature\nUp,g0\nup,g1\n"))
