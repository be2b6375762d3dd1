"""Settings that would be dropped in silence, and files that would never finish loading."""

import pytest
from click.testing import CliRunner

from defpipe import InputError
from defpipe._cli.commands import commands
from defpipe._config.yaml_files import read_keys

ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("covariates: sex\nmatrix: m\ncovariates: age\n", "line 3: the key 'covariates'.*first on line 1"),
        ("subset:\n  site: a\n  site: b\n", "line 3: the key 'site' is given twice"),
        ('{"fdr": 0.1, "fdr": 0.2}', "'fdr' is given twice"),
        ("exclude: " + "[" * 2000 + "]" * 2000, "nested over 32 deep"),
        (ALIASES, "aliases written out"),
        ("exclude: &loop [*loop]", "aliases written out"),
    ],
    ids=["twice", "twice within", "JSON", "deep", "aliases", "loop"],
)
def test_refusals(tmp_path, text, message):
    (path := tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        read_keys(path)


def test_modest_aliases_and_another_workflow_s_repeats_are_read(tmp_path):
    (path := tmp_path / "study.yaml").write_text("base: &base {a: x}\nsubset: {<<: *base, a: y}\nbase: 1\n")
    assert read_keys(path, ours=["subset"])["subset"] == {"a": "y"}


@pytest.mark.parametrize(
    "words",
    ["--transform log2 --transform rank-normal", "--family poisson --family gaussian", "--cores 1 -c 2"],
)
def test_a_flag_that_takes_one_value_refuses_a_second(words):
    with pytest.raises(InputError, match=f"{words.split()[0]} takes one value"):
        CliRunner().invoke(commands, ["check", *words.split()], catch_exceptions=False)


def test_the_example_has_no_warning():
    done = CliRunner().invoke(commands, ["check", "--fdr", "0.1"])
    assert (done.exit_code, "Warning" in done.output) == (0, False)
