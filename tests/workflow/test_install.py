"""The wheel, away from the checkout."""

import subprocess
import sys
import zipfile

import pytest
from runs import ROOT, command
from studies import assert_same


@pytest.fixture
def site(tmp_path):
    command("--wheel", "--no-isolation", "--outdir", tmp_path, ROOT, module="build", cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site packages")
    return tmp_path / "site packages"


@pytest.mark.long
def test_a_read_only_install_with_no_home_compiles_once(site, fresh, first_run):
    # A file where a folder is wanted stops root too, which permissions would not.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    blocked = str(site / "defpipe/__pycache__/home")
    env = {"PYTHONPATH": str(site), "HOME": blocked, "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    where = subprocess.check_output(
        [sys.executable, "-Pc", "import defpipe; print(defpipe.__file__)"], env=env
    )
    assert where.decode().startswith(str(site))
    before = sorted(site.rglob("*"))

    command("run", "--config", "study.yaml", "--cores", 2, cwd=fresh.folder, env=env)
    assert_same(fresh.table(), first_run.table())
    assert not list(site.rglob("experiments"))
    assert sorted(site.rglob("*")) == before
    (compiled,) = fresh.output.rglob("*advance*.nbc")
    (prepared,) = fresh.output.glob("work/logs/prepare-*.json")
    assert compiled.stat().st_mtime <= prepared.stat().st_mtime
