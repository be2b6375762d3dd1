"""The report's plots. Each takes the rows of one response, and returns a matplotlib figure."""

from defpipe._presentation.figures.plots import curves, forest, histogram, manhattan, marginal, qq, volcano

__all__ = ["curves", "forest", "histogram", "manhattan", "marginal", "qq", "volcano"]
