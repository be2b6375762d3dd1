"""The promises that the project makes about itself."""

import ast
import re

import pytest
import yaml
from runs import ROOT

import defpipe
from defpipe._api import columns
from defpipe._cli.commands import commands
from defpipe._config.model import Config
from defpipe._config.validation import read_keys, validate
from defpipe._inference.registry import METHODS
from defpipe._results.manifest import Manifest

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "config/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
LAYERS = (
    "_version _errors _locks _config _solver _inference _study _api _calibration _results _report "
    "plots _pipeline _cli _experiments"
)


def test_public_names():
    functions = {"read_matrix", "screen", "def_test", "contrast", "network"}
    classes = {"DEFResult", "SqrtLasso", "DEFSelector", "InputError", "StudyWarning"}
    assert set(dir(defpipe)) == functions | classes | {"plots", "__version__"}
    assert all(getattr(defpipe, name).__doc__ for name in functions | classes)
    assert [path.name for path in (ROOT / "defpipe").glob("[a-z]*") if path.name != "py.typed"] == [
        "plots.py"
    ]
    assert set(commands.commands) == {"run", "check", "calibrate", "diff", "export"}


def test_every_key_is_a_flag_and_is_documented_with_its_default():
    rows = re.findall(r"^\| `(\w+)` \| `?(.*?)`? \| (.*) \|$", (ROOT / "config/README.md").read_text(), re.M)
    assert sorted(key for key, *_ in rows) == sorted(Config.model_fields)
    assert {parameter.name for parameter in commands.commands["run"].params} >= set(Config.model_fields)
    assert validate(Config, {key: default for key, default, _ in rows if default}) == Config()
    assert all(Config.model_fields[key].description in meaning for key, _, meaning in rows)
    assert validate(Config, read_keys(ROOT / "config/config.yaml")) == Config()
    assert set(Config.model_fields["method"].annotation.__args__) == set(METHODS)


def test_every_column_and_manifest_key_is_documented():
    page = (ROOT / "docs/results.md").read_text()
    tables = (columns.RESULTS, columns.CONTRASTS, columns.NETWORK, columns.EXPLANATIONS, columns.CURVES)
    assert [
        name for table in (*tables, Manifest.model_fields) for name in table if f"`{name}`" not in page
    ] == []


def test_the_python_page_runs():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)), names)
    assert set(names["table"].nsmallest(2, "p_value")["feature"]) == {"g0", "g2"}
    selected = names["model"][0].get_feature_names_out()
    assert "g1" not in selected
    assert {"g0", "g2"} <= set(selected)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_layers_point_one_way():
    order, upward = LAYERS.split(), []
    for path in (ROOT / "defpipe").glob("_*/**/*.py"):
        own = path.relative_to(ROOT / "defpipe").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            # The package's own top level stands above every layer.
            if parts[:1] == ["defpipe"] and (not parts[1:] or order.index(parts[1]) > order.index(own)):
                upward.append(f"{path.name} imports {node.module}")
    assert upward == []


def test_the_conda_environment_has_the_same_pins():
    pins = yaml.safe_load((ROOT / "envs/defpipe.yaml").read_text())["dependencies"][-1]["pip"]
    assert any(pin.startswith("numba==") for pin in pins)
    assert set(pins) <= set((ROOT / "envs/constraints.txt").read_text().splitlines())
