"""Nothing outside `private` and `work` holds a participant's id or value, or a folder's name."""

import base64
import io
import json
import os
import pickle
import re
import stat
import zipfile
import zlib
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import yaml
from runs import ROOT, command, command_here
from studies import censored, frames

from defpipe._engine.runner import ThreadRunner

# Ids begin with the first. The numbers are an age, an outcome, a time and one feature's value.
MARKS = ["ZQX", "103.7", "987.6", "4321", "77.12", "HIDDENFOLDER"]


def marked_study(folder):
    """A study with every analysis on, and with whatever makes a run name a sample."""
    matrix, y, _ = frames(0, n=80, p=30, rho=0.4)
    ids = [f"ZQX-{k:03d}" for k in range(80)]
    matrix, y = matrix.set_axis(ids), y.set_axis(ids)
    matrix.iloc[5, 0] = 77.1234
    matrix["rare"] = 9.0 * (np.arange(80) == 6)
    matrix.iloc[7] = np.nan
    time, died = censored(y)
    sheet = pd.DataFrame({"y": y, "high": np.where(y > 2, "ill", "well"), "time": time, "died": died})
    sheet = sheet.assign(age=np.linspace(20, 70, 80), patient=[f"ZQXP{k // 2}" for k in range(80)])
    sheet = sheet.assign(ward=[f"ZQXW{k % 3}" for k in range(80)], drug_a=1.0, drug_b="ZQX text", drug_c=-y)
    sheet.iloc[6, [0, 2, 4]] = 987.654, 4321, 103.77
    sheet["drug_b"] = sheet["drug_b"].mask(np.arange(80) > 0, "1.5")
    sheet = sheet.rename(index={ids[8]: "ZQX-only-here", ids[9]: "ZQX.009"})

    folder.mkdir(parents=True)
    matrix.to_csv(folder / "matrix.csv", index_label="sample")
    (folder / "sheet.csv").write_bytes(sheet.assign(remark="é").to_csv(index_label="sample").encode("cp1252"))
    (folder / "sets.gmt").write_text("one\tg0\tg1\tg2\n")
    (folder / "weights.csv").write_text("contrast,feature,weight\nsum,g0,1\n")
    keys = {
        name: str(folder / file) for name, file in {"matrix": "matrix.csv", "samples": "sheet.csv"}.items()
    }
    keys |= {"covariates": ["age", "ward"], "reference": {"ward": "ZQXW1"}, "exclude": [ids[10]]}
    keys |= {"subset": {"patient": [f"ZQXP{k}" for k in range(39)]}}
    keys |= {"accept": ["repeated-donors", "shared-samples"], "responses": ["y", "high", "drug_*"]}
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return keys


def unpacked(content):
    """The bytes, and all that is packed in them: Parquet, zip, base64, zlib and PDF streams."""
    if content.startswith(b"PAR1"):
        yield pd.read_parquet(io.BytesIO(content)).to_json(double_precision=4).encode()
        return
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                yield from unpacked(archive.read(name))
        return
    content = re.sub(rb'(?s)<script type="text/plain" id="plotly">.*?</script>', b"", content)
    packed = rb"[A-Za-z0-9+/]{40,}={0,2}"
    yield re.sub(packed, b"", content)
    for stream in re.findall(rb"(?s)stream\r?\n(.*?)endstream", content):
        with suppress(zlib.error):
            yield re.sub(rb"[-\d.]+ ", b"", zlib.decompress(stream))  # a drawing's coordinates
    for block in re.findall(packed, content):
        with suppress(ValueError):
            inner = base64.b64decode(block)
            with suppress(zlib.error):
                inner = zlib.decompress(inner)
            yield from unpacked(re.sub(rb"<(path|use|rect|text)\b[^>]*>", b"", inner))


def marks_in(path):
    text = b"\n".join(unpacked(path.read_bytes())).decode(errors="replace")
    return {
        mark
        for mark in MARKS
        if re.search(rf"(?<![\w.]){re.escape(mark)}" + r"(?!\w)" * mark.isdigit(), text)
    }


def leaks(output):
    files = [path for path in output.rglob("*") if path.is_file()]
    shared = [path for path in files if {"private", "work"}.isdisjoint(path.relative_to(output).parts)]
    assert len(shared) > 10
    return {str(path.relative_to(output)): found for path in shared if (found := marks_in(path))}


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_no_mark_is_shared_by_a_run_with_every_analysis(tmp_path):
    folder = tmp_path / "HIDDENFOLDER"
    marked_study(folder)
    flags = ["run", "--config", "study.yaml"]
    survival = [
        "--response",
        "y",
        "--response",
        "time",
        "--event",
        "time=died",
        "--no-signals",
        "--no-intervals",
    ]
    command_here(*flags, *survival, "--exclude", "ZQX-011", cwd=folder)
    command_here(*flags, "--output", "earlier", "--no-intervals", "--response", "y", cwd=folder)
    flags += ["--gene-sets", "sets.gmt", "--contrasts", "weights.csv", "--new-sample", "ZQX-012", "--network"]
    flags += ["--all-pairs", "--replication-of", "earlier", "--calibrate", "--replicates", 20, "--shards", 1]
    with mock.patch("defpipe._presentation.sections.screen.contents.ILLUSTRATED", 1):
        said = command_here(*flags, cwd=folder, with_report=True)

    output = folder / "results"
    assert leaks(output) == {}
    assert marks_in(output / "private/report.html") >= {"ZQX", "103.7", "987.6", "77.12"}
    assert "HIDDENFOLDER" in marks_in(output / "private/manifest.json")
    assert all(str(output / page) in said for page in ("report.html", "private/report.html"))
    assert {mode_of(output / name) for name in ("private", "work", "history/0002/private")} == {0o700}
    assert "ZQX-012" in set(pd.read_parquet(output / "private/contrasts.parquet")["contrast"])
    assert "Accepted as <code>repeated-donors</code>" in (output / "report.html").read_text()
    causes = json.loads((output / "manifest.json").read_text())["changes"]["causes"]
    assert {"1 sample was added", "exclude changed"} <= set(causes)
    assert "ZQX-011" in command_here("diff", cwd=folder, expect=None)

    averages = pd.read_parquet(output / "history/0001/averages.parquet")
    assert set(averages["plot"]) == {"numbers", "time", "residuals"}
    assert averages["count"].explode().min() >= 5


def test_snakemake_s_own_report_shares_nothing_either(tmp_path):
    folder = tmp_path / "HIDDENFOLDER"
    marked_study(folder)
    flags = ["run", "--config", "study.yaml", "--response", "y", "--no-signals", "--cores", 1]
    command(*flags, "--", "--report", tmp_path / "report.zip", "--report-after-run", cwd=folder)
    assert marks_in(tmp_path / "report.zip") <= {"103.7", "4321"}  # its own scripts have many numbers
    with zipfile.ZipFile(tmp_path / "report.zip") as archive:
        assert not [name for name in archive.namelist() if re.search("private|samples|views|values", name)]
        assert os.fsencode(ROOT) not in archive.read("report/report.html")


def test_without_sample_values_nothing_private_is_published_and_the_history_is_named(fresh):
    fresh.run_here()
    said = fresh.run_here("--no-sample-values", "--new-sample", "s89")
    assert not (fresh.output / "private").exists()
    assert not (fresh.output / "history/0002/private").exists()
    assert "still has a private folder for run 1" in said
    assert "Private:" not in said
    assert fresh.table("contrasts")["contrast"].tolist() == ["new sample 1"]
    assert "1 sample was added" in fresh.run_here("--no-sample-values", "--keep", 0)
    assert not list(fresh.output.glob("history/*/private"))


def test_the_averages_are_those_of_the_samples(fresh):
    time, died = censored(fresh.sheet["y"])
    fresh.sheet = fresh.sheet.assign(high=np.where(fresh.sheet["y"] > 2, "ill", "well"), time=time, died=died)
    fresh.save()
    fresh.run_here(
        *["--response", "y", "--response", "high", "--response", "time", "--event", "time=died"],
        "--no-intervals",
    )
    rows = fresh.table("averages").query("feature == 'g0' and plot != 'residuals'").set_index("plot")
    x = fresh.matrix["g0"]

    by_class = x.groupby(fresh.sheet["high"]).agg(["mean", "std"])
    np.testing.assert_allclose(
        np.c_[[*rows.loc["classes", "y"]], [*rows.loc["classes", "spread"]]], by_class, atol=0.06
    )
    by_tenth = fresh.sheet["y"].groupby(pd.qcut(x, 10), observed=True).mean()
    np.testing.assert_allclose(rows.loc["numbers", "y"], by_tenth, atol=0.06)

    from statsmodels.duration.survfunc import SurvfuncRight

    curve = rows.loc["time"].set_index("group").loc["high"]
    fit = SurvfuncRight(time[x > x.median()], died[x > x.median()])
    expected = np.append(1, fit.surv_prob)[np.searchsorted(fit.surv_times, curve["x"], side="right")]
    assert len(expected) > 2
    np.testing.assert_allclose(curve["y"], expected, atol=0.006)


@pytest.mark.parametrize(("given", "closed"), [(0o600, 0o077), (0o640, 0o007), (0o644, 0)], ids=oct)
def test_a_new_folder_is_no_more_open_than_its_inputs(given, closed, fresh):
    (fresh.folder / "sheet.csv").chmod(given)
    fresh.run_here()
    command_here("export", "results", "genes.csv", cwd=fresh.folder)
    usual = mode_of(fresh.folder / "matrix.tsv")
    assert mode_of(fresh.output) == mode_of(fresh.folder) & ~closed
    files = [
        fresh.output / "results.parquet",
        fresh.output / "history/0001/top_hits.tsv",
        fresh.folder / "genes.csv",
    ]
    assert {mode_of(path) for path in files} == {usual & ~closed}


def test_open_files_in_a_closed_folder_are_closed(fresh):
    (fresh.folder / "vault").mkdir(0o700)
    (fresh.folder / "sheet.csv").rename(fresh.folder / "vault/sheet.csv")
    fresh.run_here("--samples", "vault/sheet.csv")
    assert mode_of(fresh.output) == 0o700


def test_no_id_is_among_what_a_cluster_would_be_sent(tmp_path):
    marked_study(tmp_path / "study")
    sent = []
    local_map = ThreadRunner.map

    def recording(runner, function, shared, items, share=1):
        sent.append(pickle.dumps((runner._panel, shared, items)))
        return local_map(runner, function, shared, items, share)

    flags = "--gene-sets sets.gmt --contrasts weights.csv --new-sample ZQX-012 --network"
    flags += " --calibrate --replicates 20"
    with mock.patch.object(ThreadRunner, "map", recording):
        command_here(
            "run", "--config", "study.yaml", "--response", "y", *flags.split(), cwd=tmp_path / "study"
        )
    assert len(sent) > 5
    assert not [blob for blob in sent for code in ("utf-8", "utf-32-le") if "ZQX-0".encode(code) in blob]
