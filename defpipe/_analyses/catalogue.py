"""Every analysis's declaration, and which a configuration asks for. It imports no numerical library."""

import pkgutil
from importlib import import_module
from pathlib import Path

from defpipe._analyses.declaration import Declaration
from defpipe._config.model import Config

_PACKAGES = [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]) if found.ispkg]
_DECLARATIONS: list[Declaration] = [
    import_module(f"defpipe._analyses.{name}").DECLARATION for name in _PACKAGES
]
CATALOGUE = {
    declared.name: declared for declared in sorted(_DECLARATIONS, key=lambda declared: declared.place)
}
STEPS = {step.rule: (declared, step) for declared in CATALOGUE.values() for step in declared.steps}


def wanted(config: Config) -> list[Declaration]:
    """List the analyses that a configuration asks for."""
    return [declared for declared in CATALOGUE.values() if declared.is_wanted(config)]


def present(folder: Path) -> list[Declaration]:
    """List the analyses that a set of results holds."""
    return [declared for declared in CATALOGUE.values() if (folder / declared.files[0]).exists()]


def tables_of(config: Config) -> list[str]:
    """List the tables that a run with this configuration is sure to publish."""
    return [name for declared in wanted(config) for name in declared.files]


def optional_tables_of(config: Config) -> list[str]:
    """List the tables that a run publishes only if it has something to put in them."""
    return ["changes.tsv", *(name for declared in wanted(config) for name in declared.optional_files)]
