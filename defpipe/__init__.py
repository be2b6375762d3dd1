"""Test every gene of an expression study given all the other genes.

The names in `__all__`, and those of `defpipe.plots`, are the public interface. Each is imported on first use,
so that the command line starts at once and scikit-learn stays optional.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from defpipe._errors import InputError, StudyWarning
from defpipe._version import __version__

if TYPE_CHECKING:
    from defpipe._api.contrast import contrast
    from defpipe._api.estimators import DEFSelector as DEFSelector
    from defpipe._api.estimators import SqrtLasso as SqrtLasso
    from defpipe._api.network import network
    from defpipe._api.reading import read_matrix
    from defpipe._api.replicate import replicate
    from defpipe._api.screen import DEFResult, def_test, screen
    from defpipe._api.signals import gene_sets, signals

# The estimators are public too, but a star import must work without scikit-learn.
__all__ = [
    "DEFResult",
    "InputError",
    "StudyWarning",
    "__version__",
    "contrast",
    "def_test",
    "gene_sets",
    "network",
    "read_matrix",
    "replicate",
    "screen",
    "signals",
]

_HOMES = {
    "DEFResult": "_api.screen",
    "DEFSelector": "_api.estimators",
    "SqrtLasso": "_api.estimators",
    "contrast": "_api.contrast",
    "def_test": "_api.screen",
    "gene_sets": "_api.signals",
    "network": "_api.network",
    "read_matrix": "_api.reading",
    "replicate": "_api.replicate",
    "screen": "_api.screen",
    "signals": "_api.signals",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("defpipe.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'defpipe' has no attribute {name!r}")
    return getattr(import_module(f"defpipe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    # help() fetches every name that is listed.
    return sorted({*(_HOMES if find_spec("sklearn") else ()), *__all__, "plots"})
