"""Test every gene of an expression study given all the other genes.

The names in __init__.pyi, and those of `defpipe.plots`, are the public interface. Each is imported on first
use, so that the command line starts at once and scikit-learn stays optional.
"""

from importlib.util import find_spec

import lazy_loader

__getattr__, _, _NAMES = lazy_loader.attach_stub(__name__, __file__)
_ESTIMATORS = ("DEFSelector", "LassoRidge", "LassoRidgeClassifier", "SqrtLasso")
# A star import must work without scikit-learn, and need not bring in matplotlib.
__all__ = [name for name in _NAMES if name not in (*_ESTIMATORS, "plots")]


def __dir__() -> list[str]:
    # help() fetches every name that is listed.
    return [name for name in _NAMES if name not in _ESTIMATORS or find_spec("sklearn")]
