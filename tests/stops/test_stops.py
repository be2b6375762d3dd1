"""Each stop, through the command, a workflow's keys and Python, with the remedy that it names."""

import re
import shlex
from typing import NamedTuple

import anndata
import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import yaml
from runs import ROOT, Project, command, command_here, in_process

import defpipe
from defpipe._cli.flags import KEYS
from defpipe._notices.records import STOP_NAMES
from defpipe._results.manifest import read_manifest

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

N = 60
PLACE = np.arange(N)
IDS = [f"s{k}x" for k in PLACE]
NOISE = np.random.default_rng(0).normal(size=(4, N))
Y = NOISE[0]
TIME = np.exp(Y / 2).round(3)
HIGH = np.where(Y > 0, "high", "low")
GENES = pd.DataFrame(np.random.default_rng(1).normal(8, 1, (N, 24)), IDS).add_prefix("G")
COUNTS = np.exp(GENES - 3).round()
SHIFT = np.array([2, -2, 2, -2])[PLACE % 4]
DONORS = [f"d{k // 3}" for k in PLACE]
BARCODES = [f"TCGA-AB-{1000 + k // 2}-{'01A' if k % 2 else '11A'}" for k in PLACE]
CELLS = np.r_[np.arange(480) // 60, 8, 8]


def gapped(values, where):
    return np.where(where, np.nan, values)


class Case(NamedTuple):
    name: str  # of the stop
    remedy: str  # the key that the message names, or "" where only the file can be mended
    matrix: object = GENES
    sheet: object = None  # columns beside y, or a whole table
    keys: dict | None = None
    files: dict | None = None  # whose text replaces or joins the two above
    in_python: bool = True  # or else only `read_matrix`, or no function, has its keys


def with_rows(text, **keys):
    return {"files": {"matrix.csv": text}, "keys": {"samples": None, **keys}, "in_python": False}


def table_text(table, **options):
    return table.to_csv(index_label="sample", **options)


def followed_up(name, death, variable, last):
    sheet = {"days": death, "dead": DIED, variable: last}
    keys = {"responses": ["days"], "event": "dead", "follow_up": variable}
    return Case(name, "accept", sheet=sheet, keys=keys, in_python=False)


DIED = PLACE % 2 == 0
SHARES = COUNTS.div(COUNTS.sum(axis=1), axis=0)
TRIOS = np.kron(np.eye(N // 3), [[1, 0, 0.5], [0, 1, 0.5], [0.5, 0.5, 1]])
STAR = "gene_id\tunstranded\tstranded_first\tstranded_second\n"
CASES = [
    Case("raw-values", "transform", COUNTS),
    Case("raw-values", "transform", 2 ** (2 * GENES)),
    Case("second-transform", "transform", keys={"transform": "log2"}, in_python=False),
    Case("gapped-features", "impute", GENES.assign(G0=gapped(Y + NOISE[1] / 3, PLACE < 20))),
    Case("gapped-features", "impute", GENES.mask((PLACE < 20)[:, None] & (np.arange(24) < 4))),
    Case("gapped-features", "impute", (1e5 * GENES).mask((PLACE < 2)[:, None] & (np.arange(24) < 6))),
    Case(
        "much-imputed",
        "accept",
        GENES.mask((PLACE[:, None] + np.arange(24)) % 3 == 0),
        keys={"impute": True},
        in_python=False,
    ),
    Case("event-level", "case", sheet={"y": TIME, "CNSR": PLACE % 2}, keys={"event": "CNSR"}),
    Case("second-transform", "transform", SHARES, keys={"transform": "log-tmm"}, in_python=False),
    Case("second-transform", "transform", 100 * SHARES, keys={"transform": "log-tmm"}, in_python=False),
    Case(
        "shallow-samples",
        "exclude",
        COUNTS.mul(np.where(PLACE == 4, 0.002, 1), axis=0).round(),
        keys={"transform": "log-tmm"},
        in_python=False,
    ),
    Case(
        "missing-code",
        "gaps",
        sheet={"family": np.where(PLACE < 8, -9, PLACE // 3)},
        keys={"groups": ["family"]},
    ),
    Case(
        "mixed-donors",
        "accept",
        sheet={"donor": DONORS[:30] * 2, "sex": np.where(PLACE < 36, "F", "M")},
        keys={"groups": ["donor"]},
    ),
    Case(
        "inverse-kinship",
        "accept",
        keys={"kinship": "inverse.csv"},
        files={"inverse.csv": table_text(pd.DataFrame(np.linalg.inv(TRIOS), IDS, IDS))},
    ),
    followed_up("time-units", gapped(TIME, ~DIED), "months", TIME),
    followed_up("time-units", gapped(365 * TIME, ~DIED), "last_seen", gapped(12 * TIME, DIED)),
    followed_up("censored-events", gapped(TIME, ~DIED & (PLACE > 6)), "last_seen", gapped(TIME / 2, DIED)),
    Case(
        "censored-time",
        "event",
        sheet={"os_months": TIME, "os_status": PLACE % 2},
        keys={"responses": ["os_months"]},
    ),
    Case(
        "censored-time",
        "family",
        sheet={"days_to_death": gapped(TIME, PLACE % 2), "vital_status": np.resize(["Dead", "Alive"], N)},
        keys={"responses": ["days_to_death"]},
    ),
    Case(
        "codes",
        "categorical",
        GENES.add(SHIFT, axis=0),
        {"y": Y + SHIFT, "kit": PLACE % 4},
        {"covariates": ["kit"]},
    ),
    Case("codes", "categorical", sheet={"subtype": PLACE % 4}, keys={"responses": ["subtype"]}),
    Case("batch", "covariates", GENES.add(SHIFT, axis=0), {"y": Y + SHIFT, "plate": PLACE % 4}),
    Case(
        "missing-code",
        "gaps",
        sheet={"age": np.where(PLACE < 3, -999, 50 + NOISE[1])},
        keys={"covariates": ["age"]},
    ),
    Case("dropped-samples", "accept", sheet={"age": gapped(NOISE[1], Y > 0.5)}, keys={"covariates": ["age"]}),
    Case(
        "dropped-samples",
        "follow_up",
        sheet={"y": gapped(TIME, PLACE < 30), "dead": PLACE >= 40, "follow_up_days": TIME},
        keys={"event": "dead"},
    ),
    Case(
        "dropped-samples",
        "accept",
        sheet={"y": gapped(TIME, PLACE < 2), "dead": PLACE >= 2},
        keys={"event": "dead"},
    ),
    Case("repeated-donors", "groups", sheet={"donor": DONORS}),
    Case("repeated-donors", "unit", sheet={"y": Y[PLACE // 3], "donor": DONORS}),
    Case("repeated-donors", "unit", sheet={"donor": DONORS}, keys={"responses": [], "network": True}),
    Case("clinical-features", "exclude", GENES.assign(weight=70 + NOISE[1], height=170 + NOISE[2] / 9) - 1),
    Case(
        "constant-in-groups",
        "accept",
        sheet={"y": Y[PLACE // 3], "donor": DONORS},
        keys={"groups": ["donor"]},
    ),
    Case(
        "unmatched-samples",
        "accept",
        sheet=pd.DataFrame({"y": Y}, [*IDS[:20], *(f"t{k}y" for k in range(40))]),
    ),
    Case("response-copy", "exclude", GENES.assign(G0=2 * Y + 1)),
    Case("unknown-class", "case", sheet={"y": np.where(Y > 0, "Unknown", "tumour")}),
    Case("text-response", "categorical", sheet={"y": np.resize(["1 mg", "5 mg", "9 mg"], N)}),
    Case(
        "wald-covariates",
        "method",
        sheet={"site": [f"c{k % 9}" for k in PLACE]},
        keys={"covariates": ["site"], "method": "wald"},
    ),
    Case("robust-two-levels", "method", sheet={"y": HIGH}, keys={"method": "robust", "family": "gaussian"}),
    Case(
        "nested-features",
        "exclude",
        GENES.iloc[:, :4]
        .set_axis(["a|w", "b|x", "a|y", "b|z"], axis=1)
        .assign(a=9 + GENES["G0"], b=9 + GENES["G1"]),
    ),
    Case(
        "swapped-times",
        "accept",
        sheet={"y": TIME, "dead": PLACE % 2, "seen": TIME + 1},
        keys={"event": "dead", "follow_up": "seen"},
        in_python=False,
    ),
    Case(
        "mixed-units",
        "exclude",
        GENES.set_axis(BARCODES),
        {"y": Y[PLACE // 2], "patient": PLACE // 2},
        {"unit": "patient"},
        in_python=False,
    ),
    Case(
        "tiny-units",
        "exclude",
        pd.DataFrame(np.random.default_rng(2).normal(8, 1, (482, 5)))
        .add_prefix("G")
        .rename(index="c{}x".format),
        {"y": Y[CELLS], "donor": [f"d{k}" for k in CELLS]},
        {"unit": "donor"},
        in_python=False,
    ),
    Case(
        "few-set-members", "accept", keys={"gene_sets": "sets.gmt"}, files={"sets.gmt": "one\tna\tG0\tX\tY\n"}
    ),
    Case(
        "other-species",
        "accept",
        GENES.add_prefix("ZF"),
        keys={"annotation": "mouse.csv"},
        files={"mouse.csv": "gene,chromosome\n" + "".join(f"Zfg{j},1\n" for j in range(24))},
    ),
    Case(
        "join",
        "id_column",
        GENES.set_axis([str(k + 1) for k in PLACE]),
        files={"sheet.csv": pd.DataFrame({"y": Y}, PLACE + 1).to_csv()},
        in_python=False,
    ),
    Case(
        "join",
        "id_column",
        files={
            "sheet.csv": pd.DataFrame({"tube": IDS, "label": [*IDS[1:-5], *"abcdef"], "y": Y}).to_csv(
                index=False
            )
        },
        in_python=False,
    ),
    Case(
        "orientation",
        "orientation",
        **with_rows(
            GENES.set_axis([f"{k}u" for k in range(24)], axis=1).T.to_csv(index_label=False),
            responses=[],
            network=True,
        ),
    ),
    Case("repeated-donors", "groups", **with_rows(table_text(GENES.assign(y=Y, donor=PLACE // 3)))),
    Case(
        "cut-short",
        "accept",
        files={"matrix.csv": table_text(GENES, float_format="%.4f")[:-3]},
        in_python=False,
    ),
    Case("shared-id", "", **with_rows(table_text(GENES.rename(columns={"G1": "G0"})), responses=["G0"])),
    Case(
        "numeric-ids",
        "",
        **with_rows(GENES.set_axis(1000 - PLACE).to_csv(index_label="tube"), responses=["G0"]),
    ),
    Case(
        "numeric-header",
        "",
        **with_rows(GENES.set_axis(100 + PLACE).T.to_csv(index_label="AAA"), responses=["G0"]),
    ),
    Case(
        "possible-samples",
        "exclude",
        **with_rows(GENES.rename(index={IDS[9]: "Pos"}).T.to_csv(index_label="gene"), responses=["G0"]),
    ),
    Case(
        "class-names",
        "accept",
        keys={"samples": "labels.cls", "responses": ["class"], "orientation": "samples-in-rows"},
        files={"labels.cls": f"{N} 3 1\n# A B C\n{' '.join(np.resize(list('210'), N))}\n"},
        in_python=False,
    ),
    Case(
        "transcripts",
        "accept",
        keys={"matrix": "salmon", "transform": "log-cpm"},
        files={
            f"salmon/{name}/quant.sf": "Name\tLength\tEffectiveLength\tTPM\tNumReads\n"
            + "".join(f"ENST{j:011d}\t9\t9\t1\t{count}\n" for j, count in enumerate(COUNTS.loc[name]))
            for name in IDS
        },
        in_python=False,
    ),
    Case(
        "strand",
        "layer",
        keys={"matrix": "star", "transform": "log-cpm", "layer": "stranded_first"},
        files={
            f"star/{name}.tsv": STAR
            + "".join(
                f"ENSG{j:011d}\t{count + j}\t{count // 9}\t{count}\n"
                for j, count in enumerate(COUNTS.loc[name])
            )
            for name in IDS
        },
        in_python=False,
    ),
]
EACH = pytest.mark.parametrize("case", CASES, ids=[f"{case.name}, {case.remedy}" for case in CASES])


def sheet_of(case):
    if isinstance(case.sheet, pd.DataFrame):
        return case.sheet
    return pd.DataFrame({"y": np.resize(Y, len(case.matrix))} | (case.sheet or {}), case.matrix.index)


def write(case, folder):
    """Write the study and its configuration, and return the keys."""
    files = {"matrix.csv": table_text(case.matrix), "sheet.csv": table_text(sheet_of(case))} | (
        case.files or {}
    )
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    keys = {"matrix": "matrix.csv", "samples": "sheet.csv", "responses": ["y"]} | (case.keys or {})
    (folder / "study.yaml").write_text(yaml.safe_dump(keys))
    return keys


def refusal(function, *arguments, **options):
    with pytest.raises(defpipe.InputError, match="Nothing was fitted") as refused:
        function(*arguments, **options)
    return str(refused.value)


def remedies_in(message):
    """Each way that has keys, by its first: the keys as YAML reads them, and the flags."""
    found = {}
    for settings, flags in re.findall(r", set (`.*`) \(`(--.*)`\)\.", message):
        keys = yaml.safe_load("\n".join(re.findall(r"`(.*?)`", settings)))
        found.setdefault(next(iter(keys)), (keys, shlex.split(flags)))
    return found


@EACH
def test_the_remedy_settles_it_as_a_flag_and_as_a_key(case, tmp_path, monkeypatch):
    def check(*flags):
        return command_here("check", "--config", "study.yaml", *flags, cwd=tmp_path)

    monkeypatch.setattr("defpipe._pipeline.check.slowness", lambda: 1)
    keys = write(case, tmp_path)
    remedies = remedies_in(refusal(check))
    assert set(remedies) <= set(KEYS)
    accepting = {"accept": [case.name]}, ["--accept", case.name]
    settings, flags = remedies[case.remedy] if case.remedy else accepting
    assert "Accepted" not in check(*flags) or "accept" in settings
    assert f"Accepted as `{case.name}`" in check(*accepting[1])
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(keys | settings))
    assert "Expected CPU time" in check()


@pytest.mark.parametrize("case", [case for case in CASES if case.in_python], ids=lambda case: case.name)
def test_python_stops_too_and_names_no_key_that_it_lacks(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = {
        key: value for key, value in write(case, tmp_path).items() if key not in ("matrix", "samples")
    }
    responses = arguments.pop("responses")
    sheet = sheet_of(case)
    is_joined = sheet.index.equals(case.matrix.index)
    data = anndata.AnnData(case.matrix.astype(float), sheet) if is_joined else case.matrix

    def call(**more):
        if arguments.get("network"):
            return defpipe.network(data, **more)
        if "gene_sets" in arguments:
            return defpipe.gene_sets(data, "y", arguments["gene_sets"], **more)
        return defpipe.screen(data, responses[0] if is_joined else sheet, intervals=False, **arguments | more)

    assert not re.search(r"set `|`--", refusal(call))
    with pytest.warns(defpipe.StudyWarning, match=f"Accepted as `{case.name}`"):
        call(accept=case.name)


def test_every_stop_is_tested_and_documented():
    elsewhere = {"formulas", "shared-samples", "other-study", "little-shared", "cohort-units", "class-order"}
    assert {case.name for case in CASES} | elsewhere == set(STOP_NAMES)
    page = (ROOT / "docs/stops.md").read_text()
    assert sorted(re.findall(r"^\| `([a-z-]+)` \|", page, re.M)) == STOP_NAMES


def test_read_matrix_stops_for_what_it_would_misread_and_leaves_the_rest_to_the_test(tmp_path):
    COUNTS.to_csv(tmp_path / "counts.csv", index_label="sample")
    GENES.to_csv(tmp_path / "logs.csv", index_label="sample")
    with pytest.warns(defpipe.StudyWarning, match="raw counts.*`transform='log-tmm'`"):
        counts = defpipe.read_matrix(tmp_path / "counts.csv")
    assert "read_matrix(path, transform='log-tmm')" in refusal(defpipe.screen, counts, Y)
    assert len(defpipe.screen(defpipe.read_matrix(tmp_path / "counts.csv", transform="log-tmm"), Y)) == 24
    assert "pass `transform='none'`" in refusal(defpipe.read_matrix, tmp_path / "logs.csv", transform="log2")


def test_uncalculated_formulas_stop_only_in_the_worksheet_that_is_read(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name, cell in (("sums", "=B2+1"), ("values", 2.5)):
            sheet = book.add_worksheet(name)
            for row, cells in enumerate([["gene", "s1", "s2"], ["TP53", 1.5, 3.5], ["EGFR", 0.5, cell]]):
                sheet.write_row(row, 0, cells)
    assert defpipe.read_matrix(tmp_path / "book.xlsx", worksheet="values").iat[1, 1] == 2.5
    assert "`accept=['formulas']`" in refusal(defpipe.read_matrix, tmp_path / "book.xlsx", worksheet="sums")


def test_an_unknown_name_in_accept_is_refused():
    with pytest.raises(defpipe.InputError, match=r"'raw-value', which is no stop. Did you mean 'raw-values'"):
        defpipe.screen(GENES, Y, accept=["raw-value"])


def test_a_stop_is_named_beside_the_refusal_that_it_may_have_caused():
    with pytest.raises(defpipe.InputError, match=r"(?s)is constant.*must be settled too.*raw counts"):
        defpipe.screen(COUNTS, np.ones(N))


def test_every_cause_reaches_a_quiet_command_and_a_module_at_once(tmp_path, monkeypatch):
    sheet = {"y": TIME, "CNSR": PLACE % 2, "age": np.where(PLACE < 3, -999, 50 + NOISE[1]), "donor": DONORS}
    keys = write(
        Case("", "", COUNTS, sheet, {"event": "CNSR", "covariates": ["age"], "signals": False}), tmp_path
    )
    module = (
        'configfile: "study.yaml"\nmodule defpipe:\n    snakefile: "/opt/defpipe-clone/workflow/Snakefile"\n'
    )
    in_module = Project(tmp_path).parent(f"{module}    config: config\nuse rule * from defpipe\n")

    said = command("run", "--config", "study.yaml", "--quiet", "--output", "quiet", cwd=tmp_path, expect=2)
    assert said in in_module(expect=2)
    assert not [*tmp_path.glob("*/results.parquet"), *tmp_path.glob("*/work/store/*")]

    remedies = remedies_in(said)
    keys |= {key: remedies[key][0][key] for key in ("transform", "case", "gaps")}
    monkeypatch.chdir(tmp_path)
    manifest = read_manifest(in_process(keys | {"accept": ["repeated-donors", "join"]}, tmp_path / "results"))
    assert manifest.accepted == ["repeated-donors"]
    assert manifest.warnings[0].startswith("Accepted as `repeated-donors`: 'donor' repeats")
    assert (manifest.responses[0].case, manifest.responses[0].n_samples) == ("0", N - 3)
