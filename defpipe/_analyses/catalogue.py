"""Every analysis's declaration, and which a configuration asks for. It imports no numerical library."""

import pkgutil
from importlib import import_module
from pathlib import Path

from defpipe._analyses.declaration import Declaration
from defpipe._config.model import Config
from defpipe._results.access import PRIVATE_MANIFEST, PRIVATE_PAGE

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
    """List the analyses that a set of results holds, and those that publish no table."""
    return [
        declared
        for declared in CATALOGUE.values()
        if all((folder / main_table).exists() for main_table in declared.files[:1])
    ]


def tables_of(config: Config) -> list[str]:
    """List the tables that a run with this configuration is sure to publish."""
    return [name for declared in wanted(config) for name in declared.files]


def optional_tables_of(config: Config) -> list[str]:
    """List the files that a run publishes only if it has something to put in them, and the private ones."""
    names = ["changes.tsv", *(name for declared in wanted(config) for name in declared.optional_files)]
    private = [name for declared in wanted(config) for name in declared.private_files]
    return [*names, *private, PRIVATE_MANIFEST, PRIVATE_PAGE] if config.sample_values else names
