"""`read_matrix`."""

from os import PathLike
from typing import Any, Literal

import pandas as pd

from defpipe._api.call import warn_caller
from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.validation import validate
from defpipe._notices.study import (
    ClinicalFeatures,
    DoubtfulMedians,
    NestedLineages,
    RanksSumAlike,
    SuspectScale,
)
from defpipe._presentation.notices.stops import stop_if_unsettled
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._presentation.notices.ways import Caller
from defpipe._reading.load import read_files
from defpipe._study.build import build_study

# These stop a test, but the caller may yet mend them.
_OF_TESTING = (SuspectScale, ClinicalFeatures, NestedLineages, RanksSumAlike, DoubtfulMedians)


def read_matrix(
    path: str | PathLike[str],
    samples: str | PathLike[str] | None = None,
    *,
    orientation: Literal["auto", "features-in-rows", "samples-in-rows"] = "auto",
    layer: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read an expression matrix, exactly as a run would.

    Parameters
    ----------
    path
        The matrix file or 10x folder. The format is recognised by content.
    samples
        A sample sheet. Its ids settle the orientation, and only the samples that it lists are kept. They
        take its spelling of their ids, so that its columns join the result.
    orientation
        Which way the table lies, for when neither its format nor its ids show it.
    layer
        The layer of an h5ad file, or ``"raw"``. Without it, X.
    **options
        Any other configuration key about reading, such as ``worksheet``, ``id_column``, ``exclude``,
        ``subset``, ``transform``, ``impute`` or ``accept``. With ``unit``, the rows are the units.

    Returns
    -------
    pandas.DataFrame
        Samples × features in the file's order, as float64 with NaN for gaps. Both axes have unique text ids.

    Raises
    ------
    InputError
        If the file is damaged or could be read in more than one way.

    Warns
    -----
    StudyWarning
        If, for instance, the values look like raw counts or the sheet lacks some samples.

    Examples
    --------
    >>> _ = (path := folder / "counts.csv").write_text("gene,s1,s2\\nTP53,1,3\\nEGFR,0,7\\n")
    >>> defpipe.read_matrix(path, transform="log2").loc["s2"].to_dict()
    {'TP53': 2.0, 'EGFR': 3.0}
    """
    settings = {"matrix": path, "samples": samples, "orientation": orientation, "layer": layer, **options}
    checked = validate(InputOptions, settings)
    study = build_study(read_files(checked, Roles.model_validate({})))
    of_reading = (notice for notice in study.notices if not isinstance(notice, _OF_TESTING))
    stop_if_unsettled(of_reading, checked.accept, Caller.READ_MATRIX)
    warn_caller(warned.text for warned in warnings_of(study.notices, checked.accept, Caller.READ_MATRIX))
    study.matrix.rename(index=study.sheet_ids, inplace=True)
    return study.matrix
