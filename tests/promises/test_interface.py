"""What a program written against a release relies on. Add to these lists at each release; never take away."""

import dataclasses
import inspect
import json
from pathlib import Path

import click
import columns
import pytest

import defpipe
from defpipe._analyses.calibration.columns import CALIBRATION
from defpipe._cli.commands import commands
from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._pipeline import changes
from defpipe._results.manifest import Manifest

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]
TABLES = {
    name.lower(): getattr(columns, name)
    for name in ("RESULTS", "CONTRASTS", "NETWORK", "EXPLANATIONS", "CURVES", "SIGNALS", "GENE_SETS")
}


def interface():
    """`python tests/promises/test_interface.py` prints this, to be kept as the release's JSON file."""
    things = {name: getattr(defpipe, name) for name in dir(defpipe)}
    things |= {f"plots.{name}": getattr(defpipe.plots, name) for name in defpipe.plots.__all__}
    return {
        "names": list(things),
        "signatures": {
            name: [
                "*" * (own.kind == own.KEYWORD_ONLY) + str(own.replace(annotation=own.empty))
                for own in inspect.signature(thing).parameters.values()
            ]
            for name, thing in things.items()
            if callable(thing) and name not in ("InputError", "StudyWarning")
        },
        "keys": Config().model_dump(mode="json"),
        "choices": {
            own.name: own.metavar.strip("[]").split("|")
            for own in commands.commands["run"].params
            if isinstance(own, click.Option) and (own.metavar or "").endswith("]")
        },
        "flags": {
            name: [
                flag
                for own in command.params
                if isinstance(own, click.Option)
                for flag in own.opts + own.secondary_opts
            ]
            for name, command in commands.commands.items()
        },
        "columns": {
            name: [f"{column}: {kind}" for column, kind in table.items()]
            for name, table in (TABLES | {"calibration": CALIBRATION}).items()
        }
        | {"changes": changes.COLUMNS},
        "manifest": list(Manifest.model_fields),
    }


@pytest.mark.parametrize("then", RELEASES)
def test_nothing_that_was_released_has_gone_or_moved(then):
    now = interface()
    assert set(then["names"]) <= set(now["names"])
    for name, old in then["signatures"].items():
        new, positional = now["signatures"][name], [own for own in old if own[0] != "*"]
        assert new[: len(positional)] == positional, name
        assert set(old) <= set(new), name
        assert all("=" in own for own in set(new) - set(old)), name
    assert then["keys"].items() <= now["keys"].items()
    for key, values in then["choices"].items():
        assert [getattr(validate(Config, {key: value}), key) for value in values] == values
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command])
    for table, old in then["columns"].items():
        assert now["columns"][table][: len(old)] == old
    assert set(then["manifest"]) <= set(now["manifest"])


def test_the_kinds_of_things_stay():
    assert RELEASES
    assert issubclass(defpipe.InputError, ValueError)
    assert issubclass(defpipe.StudyWarning, UserWarning)
    assert dataclasses.is_dataclass(defpipe.DEFResult)


if __name__ == "__main__":
    print(json.dumps(interface()))
