"""The manual's commands print what it says. A line that ends in … is the start of one."""

import re
import shlex
from contextlib import chdir

import pandas as pd
import pytest
from runs import ROOT, command
from scipy import stats

PAGES = {name: (ROOT / name).read_text() for name in ("README.md", "docs/case-study.md", "docs/recipes.md")}


def blocks(language, *names):
    pattern = rf"```{language}\n(.*?)```"
    return [own for name in names or PAGES for own in re.findall(pattern, PAGES[name], re.S)]


def cases():
    for block in blocks("console"):
        line, *printed = block.replace("\\\n", "").splitlines()
        arguments = shlex.split(line.removeprefix("$ defpipe "))
        yield pytest.param(arguments, printed, id=f"{arguments[0]} {arguments[-1]}")


@pytest.mark.parametrize(("arguments", "printed"), [*cases()])
def test_a_command(arguments, printed, tmp_path, request):
    if "cells.h5ad" in arguments:
        with chdir(tmp_path):
            exec(blocks("python", "docs/recipes.md")[0], {})
    else:
        for path in (request.getfixturevalue("shared") / "data").iterdir():
            (tmp_path / path.name).symlink_to(path)
    (tmp_path / "bcr_abl.yaml").write_text(blocks("yaml", "docs/case-study.md")[0])

    said = command(*arguments, cwd=tmp_path, env={"COLUMNS": "200"}).splitlines()
    for line in printed:
        assert any(own.startswith(line[:-1]) if line.endswith("…") else own == line for own in said), said
    warnings = [line for line in said if line.startswith("Warning")]
    assert len(warnings) == sum("nearly separate the two classes" in line for line in warnings) <= 1, said
    if arguments == ["run", "--config", "bcr_abl.yaml"]:
        check_the_case_study_s_figures(tmp_path / "bcr_abl")


def check_the_case_study_s_figures(output):
    results = pd.read_parquet(output / "results.parquet").set_index("feature")
    alone = results["marginal_statistic"].abs()
    probes = alone.nlargest(3).index
    assert set(probes) == {"39730_at", "1636_g_at", "1635_at"}
    assert (stats.false_discovery_control(2 * stats.norm.sf(alone)) <= 0.05).sum() == 103
    assert results["p_value"].rank()[probes].min() > 1000
    assert set(results.loc[probes, "marginal_effect"].round(1)) == {1.1, 1.2}
    best = pd.read_parquet(output / "explanations.parquet").query("feature == '39730_at'").iloc[0]
    assert (best["explained_by"], best["variance_left"] < 0.02) == ("1636_g_at", True)
