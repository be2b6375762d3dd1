"""The promises that the project makes about itself."""

import ast
import doctest
import graphlib
import re
from collections import Counter
from pathlib import Path
from typing import get_args

import columns
import numpy as np
import pytest
import yaml
from runs import ROOT

import defpipe
from defpipe._analyses.catalogue import CATALOGUE, STEPS
from defpipe._analyses.samples.analysis import SAMPLES
from defpipe._analyses.views.analysis import VIEWS
from defpipe._analyses.views.averages import AVERAGES
from defpipe._cli.commands import commands
from defpipe._config.methods import FamilyName
from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._config.yaml_files import read_keys
from defpipe._inference.registry import METHODS, MODELS
from defpipe._pipeline.inputs import digest_inputs, with_example
from defpipe._pipeline.plan import make_plan
from defpipe._results.manifest import Manifest

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "config/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
LAYERS = (
    "_version _errors _locks _machine _notices _config _solver _inference _reading _study _engine _results "
    "_analyses _prediction _presentation _api plots _pipeline _cli"
)
SOURCES = sorted((ROOT / "defpipe").glob("_*/**/*.py"))


def test_public_names():
    functions = {
        "read_matrix",
        "screen",
        "def_test",
        "contrast",
        "network",
        "signals",
        "gene_sets",
        "replicate",
        "overall",
    }
    classes = {
        "DEFResult",
        "SqrtLasso",
        "DEFSelector",
        "LassoRidge",
        "LassoRidgeClassifier",
        "InputError",
        "StudyWarning",
    }
    assert set(dir(defpipe)) == functions | classes | {"plots", "__version__"}
    assert all(getattr(defpipe, name).__doc__ for name in functions | classes)
    assert [path.name for path in (ROOT / "defpipe").glob("[a-z]*") if path.name != "py.typed"] == [
        "plots.py"
    ]
    assert set(commands.commands) == {"run", "check", "calibrate", "diff", "export", "predict"}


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
    tables += (
        columns.REPLICATION,
        columns.RESPONSES,
        columns.SIGNALS,
        columns.GENE_SETS,
        SAMPLES,
        VIEWS,
        AVERAGES,
        columns.PATTERNS,
        columns.MODEL,
        columns.ASSAYS,
        columns.COHORTS,
    )
    assert [
        name for table in (*tables, Manifest.model_fields) for name in table if f"`{name}`" not in page
    ] == []


def test_the_python_page_runs():
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)), names)
    assert set(names["table"].nsmallest(2, "p_value")["feature"]) == {"g0", "g2"}
    assert names["survival"].nsmallest(1, "p_value").eval("feature == 'g0' and ci_lower > 0").all()
    selected = names["selected"]
    assert "g1" not in selected
    assert {"g0", "g2"} <= set(selected)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings]


def test_layers_point_one_way():
    order, upward = LAYERS.split(), []
    for path in SOURCES:
        own = path.relative_to(ROOT / "defpipe").parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            # The package's own top level stands above every layer.
            if parts[:1] == ["defpipe"] and (not parts[1:] or order.index(parts[1]) > order.index(own)):
                upward.append(f"{path.name} imports {node.module}")
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    def name_of(path):
        return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")

    imports = {}
    for path in SOURCES:
        nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        named = {f"{node.module}.{alias.name}" for node in nodes for alias in node.names}
        imports[name_of(path)] = named | {node.module for node in nodes}
    sorter = graphlib.TopologicalSorter({name: found & imports.keys() for name, found in imports.items()})
    assert set(sorter.static_order()) == set(imports)


def test_the_pipeline_names_no_analysis_and_only_the_screen_draws_on_another():
    named = set()
    for path in SOURCES:
        layer, own, *_ = path.relative_to(ROOT / "defpipe").parts
        if layer in ("_pipeline", "_cli", "_analyses"):
            found = re.findall(r"^ *from defpipe\._analyses\.(\w+)", path.read_text(), re.M)
            named |= {(own, name) for name in found if name in CATALOGUE and name != own}
    assert named == {("screen", "signals")}


def test_few_files_name_a_family():
    files = [*SOURCES, *ROOT.glob("defpipe/**/*.html"), *ROOT.glob("defpipe/**/*.js")]
    naming = [
        path.name for path in files if re.search(r"(?i)gaussian|binomial|poisson|\bcox\b", path.read_text())
    ]
    assert "models.py" in naming
    assert len(naming) <= 14, naming


def test_no_code_compares_a_method_s_name():
    compared = r'method"?\]? (==|!=|in|not in) \(?"(' + "|".join(METHODS) + ')"'
    assert re.search(compared, 'if settings.method == "def":')
    assert [path.name for path in SOURCES if re.search(compared, path.read_text())] == []


def test_one_name_is_one_class():
    names = Counter(name for path in SOURCES for name in re.findall(r"^class (\w+)", path.read_text(), re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_families_are_the_models():
    assert {*get_args(FamilyName), "martingale"} == {"auto", *MODELS}


def test_a_new_key_enters_every_cache_key(tmp_path):
    class Later(Config):
        new_key: int = 0
        new_file: Path | None = None

    def keys_with(value, content):
        (tmp_path / "new.txt").write_text(content)
        config = Later(new_key=value, new_file=tmp_path / "new.txt", network=True, calibrate=True)
        config = with_example(config, tmp_path)
        plan, _ = make_plan(config, digest_inputs(config))
        keys = [task.keys for tasks in plan.tasks.values() for task in tasks]
        return {by_rule[rule] for by_rule in keys for rule in by_rule if rule in STEPS}

    first = keys_with(0, "a")
    assert len(first) >= 4
    assert first.isdisjoint(keys_with(1, "a"))
    assert first.isdisjoint(keys_with(0, "b"))


@pytest.mark.parametrize(
    "name",
    [
        "read_matrix",
        "screen",
        "def_test",
        "contrast",
        "network",
        "signals",
        "gene_sets",
        "replicate",
        "overall",
        "LassoRidge",
        "LassoRidgeClassifier",
        "SqrtLasso",
        "DEFSelector",
    ],
)
def test_the_docstring_s_example_runs(name, tmp_path):
    names = {"defpipe": defpipe, "np": np, "folder": tmp_path}
    example = doctest.DocTestParser().get_doctest(getattr(defpipe, name).__doc__, names, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 1) == (0, True)


def test_the_conda_environment_has_the_same_pins():
    pins = yaml.safe_load((ROOT / "envs/defpipe.yaml").read_text())["dependencies"][-1]["pip"]
    assert any(pin.startswith("numba==") for pin in pins)
    assert set(pins) <= set((ROOT / "envs/constraints.txt").read_text().splitlines())
