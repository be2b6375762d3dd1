import numpy as np
import pandas as pd
import pytest
from studies import in_words, load_study

from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._study.setup import Setup


@pytest.fixture
def check(tmp_path):
    """Write a sheet and a matrix for its samples, and set the study up as `defpipe check` would."""

    def check(sheet, matrix=None, **keys):
        sheet = pd.DataFrame(sheet)
        if isinstance(sheet.index, pd.RangeIndex):
            sheet = sheet.rename(index="s{}".format)
        if matrix is None:
            matrix = pd.DataFrame(np.random.default_rng(0).normal(8, 1, (len(sheet), 6))).add_prefix("g")
        if isinstance(matrix.index, pd.RangeIndex):
            matrix = matrix.set_axis(sheet.index)
        sheet.to_csv(tmp_path / "sheet.csv", index_label=sheet.index.name or "sample")
        matrix.T.to_csv(tmp_path / "matrix.csv", index_label="gene")
        files = {"matrix": tmp_path / "matrix.csv", "samples": tmp_path / "sheet.csv"}
        config = validate(Config, files | {"responses": list(sheet)[:1]} | keys)
        setup = Setup(load_study(config, config), config)
        vars(setup).update(in_words(setup.notices))
        setup.warned = " ".join(setup.warnings)
        setup.said = " ".join(text for _, text in setup.reading)
        return setup

    return check
