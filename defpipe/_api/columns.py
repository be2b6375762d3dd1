"""The columns of every result table, declared once. Changing one calls for a new format version."""

from typing import NamedTuple


class Column(NamedTuple):
    kind: str  # an Arrow type
    meaning: str


_TEST = {
    "statistic": Column("double", "The test statistic; its sign is the direction of the effect"),
    "p_value": Column("double", "Two-sided, with the guard on the far tail unless `tails` is `normal`"),
    "neg_log10_p": Column("double", "−log₁₀ p, finite even where `p_value` underflows to 0"),
    "p_holm": Column("double", "Holm's family-wise adjustment, within the response"),
    "q_value": Column("double", "The Benjamini–Hochberg adjustment, within the response"),
    "estimate": Column(
        "double", "The change in the response for one unit of the feature, the others held fixed"
    ),
    "ci_lower": Column("double", "The confidence interval; infinite where it is unbounded"),
    "ci_upper": Column("double", "Its other end"),
}
_NORMAL = {"p_normal": Column("double", "The paper's p-value, without the guard")}
_CONTEXT = {
    "n_samples": Column("int64", "The samples used for this response"),
    "method": Column("string", "The `method` key"),
}
_OUTCOME = {
    "status": Column("string", "`ok`, or why the row has no ordinary test"),
    "note": Column("string", "The status in words, or a remark"),
}
ANNOTATIONS = {
    "original_name": Column("string", "The id as the file gave it, which may repeat"),
    "symbol": Column("string", "The gene symbol, if the matrix came with one"),
    "chromosome": Column("string", "If the matrix came with positions"),
    "position": Column("int64", "The gene's start on that chromosome"),
}
RESULTS = {
    "response": Column("string", "The response's name"),
    "feature": Column("string", "The feature's id, unique in the matrix"),
    **_OUTCOME,
    **_TEST,
    **_CONTEXT,
    "marginal_statistic": Column(
        "double", "√m times the correlation given the covariates but no other feature"
    ),
    **ANNOTATIONS,
    **_NORMAL,
}
CONTRASTS = {
    "response": RESULTS["response"],
    "contrast": Column("string", "The signature's name, or the new sample's id"),
    "kind": Column("string", "`contrast` or `mean_response`"),
    **_OUTCOME,
    **_TEST,
    **_CONTEXT,
    **_NORMAL,
}
NETWORK = {
    "feature_a": Column("string", "The feature that comes first in the matrix"),
    "feature_b": Column("string", "The other"),
    "partial_correlation": Column("double", "The correlation of their residuals on all other features"),
    **{name: column for name, column in _TEST.items() if name != "p_holm"},
    **_NORMAL,
    "note": Column("string", "Why the guard raised the p-value, if it did"),
}
EXPLANATIONS = {
    "response": RESULTS["response"],
    "feature": Column("string", "One of the response's top features"),
    "variance_left": Column("double", "The share of its variance, given the covariates, that its fit leaves"),
    "explained_by": Column("string", "A feature in that fit; null if the fit uses none"),
    "coefficient": Column("double", "Its coefficient, with both features at variance 1"),
}
CURVES = {
    "response": RESULTS["response"],
    "feature": EXPLANATIONS["feature"],
    "t": Column("double", "A value of the coefficient"),
    "statistic": Column("double", "The statistic for the hypothesis that the coefficient is t"),
}
