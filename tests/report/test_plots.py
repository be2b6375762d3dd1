import io

import numpy as np
import pandas as pd
import pytest
from report.folders import details, results

from defpipe import InputError, plots
from defpipe._presentation.figures import canvas

SCREEN_PLOTS = [getattr(plots, name) for name in plots.__all__ if name != "curves"]


def dots(figure, colour):
    lines = [line for line in figure.axes[0].lines if line.get_marker() == "o" and line.get_color() == colour]
    return np.concatenate([line.get_xydata() for line in lines])


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def test_forest_ranks_the_features_and_prefers_symbols():
    rows = results(symbol=["TP53", *[None] * 199])
    figure = plots.forest(rows.sample(frac=1, random_state=0))
    assert ticks(figure.axes[0].yaxis)[:3] == ["TP53", "g1", "g2"]
    np.testing.assert_allclose(dots(figure, canvas.VERMILION), [[0.9, 0], [-0.75, 1], [0.6, 2]])
    first = figure.axes[0].collections[0].get_segments()[0]
    np.testing.assert_allclose(first[:, 0], rows.loc[0, ["ci_lower", "ci_upper"]].astype(float))
    assert "age per unit" in figure.axes[0].get_xlabel()


def test_forest_ends_an_unbounded_interval_with_an_arrow_at_the_edge():
    rows = results()
    rows.loc[1, "ci_upper"] = np.inf
    (axes,) = plots.forest(rows).axes
    (arrow,) = (line for line in axes.lines if line.get_marker() in "<>")
    assert arrow.get_marker() == ">"
    assert arrow.get_xydata().tolist() == [[axes.get_xlim()[1], 1]]


@pytest.mark.parametrize(("fdr", "count"), [(0.05, 3), (1e-14, 1)])
def test_volcano_marks_the_discoveries_at_the_given_rate(fdr, count):
    assert len(dots(plots.volcano(results(), fdr=fdr), canvas.VERMILION)) == count


def test_a_name_goes_where_it_covers_no_other_discovery():
    rows = results(neg_log10_p=[9, 9, 9, *[1] * 197], estimate=[0, 0.1, 0.2, *np.linspace(-2, 2, 197)])
    sides = {text.get_text(): text.get_horizontalalignment() for text in plots.volcano(rows).axes[0].texts}
    assert sides == {"g0": "right", "g2": "left"}


def test_marginal_shows_what_passes_only_alone():
    rows = results(strong=0)
    rows.loc[7, ["marginal_statistic", "marginal_q"]] = 8, 1e-9
    assert dots(plots.marginal(rows), canvas.BLUE).tolist() == [[8, rows.loc[7, "statistic"]]]


def test_qq_band_is_that_of_uniform_order_statistics():
    band = plots.qq(results(200)).axes[0].collections[0].get_paths()[0].vertices
    at_smallest = band[band[:, 0] == band[:, 0].max(), 1]
    expected = -np.log10(1 - np.array([0.025, 0.975]) ** (1 / 200))
    np.testing.assert_allclose([at_smallest.min(), at_smallest.max()], expected)


def test_histogram_counts_only_tested_features():
    rows = results(100, p_value=[0.01] * 30 + [0.99] * 60 + [np.nan] * 10)
    assert plots.histogram(rows).axes[0].patches[0].get_data().values.tolist() == [30, *[0] * 18, 60]


def test_manhattan_orders_the_chromosomes_as_a_genome():
    chromosomes = np.repeat(["chrM", "chr10", "chrX", "chr2", "chr1"], 40)
    figure = plots.manhattan(results(chromosome=chromosomes, position=np.tile(np.arange(40), 5) * 10**6))
    assert ticks(figure.axes[0].xaxis) == ["1", "2", "10", "X", "M"]
    assert (dots(figure, canvas.VERMILION)[:, 0] > figure.axes[0].get_xticks()[-2]).all()


def test_curves_shade_the_interval():
    rows = results()
    figure = plots.curves(details(rows)["curves"])
    for axes, row in zip(figure.axes, rows.head(6).itertuples(), strict=True):
        (shade,) = axes.patches
        ends = [shade.get_x(), shade.get_x() + shade.get_width()]
        np.testing.assert_allclose(ends, [row.ci_lower, row.ci_upper], atol=1e-4)


def test_thinning_leaves_a_dot_next_to_every_point():
    points = np.random.default_rng(0).normal(size=(50_000, 2))
    figure, axes = canvas.new_axes("", "")
    canvas.dots(axes, *points.T)
    kept = dots(figure, canvas.GREY)
    outer = points[np.argsort(-np.hypot(*points.T))[::250]]
    gaps = np.abs(outer[:, None] - kept).max(axis=2).min(axis=1)
    assert len(kept) < 6_000
    assert gaps.max() < np.ptp(points) / 80


@pytest.mark.parametrize("plot", SCREEN_PLOTS)
def test_one_feature_with_a_name_that_is_not_mathematics(plot):
    rows = results(["$\\frac$"], "$\\sqrt$", strong=1, chromosome="$\\bad$", position=5)
    plot(rows).savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize(
    ("plot", "table", "message"),
    [
        (plots.qq, pd.concat([results(), results(response="sex")]), "2 responses"),
        (plots.forest, results(ci_lower=np.nan), "nothing to plot"),
        (plots.manhattan, results(), "nothing to plot: no row has values for chromosome, position"),
        (plots.histogram, results().head(0), "nothing to plot"),
        (plots.curves, results(), "no column 't'"),
    ],
)
def test_a_table_that_does_not_suit_is_refused(plot, table, message):
    with pytest.raises(InputError, match=message):
        plot(table)
