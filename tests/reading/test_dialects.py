"""However a study was saved, the same numbers come back."""

import csv
import gzip
import io
import random

import numpy as np
import pytest

from defpipe._errors import InputError
from defpipe._reading.formats import grid

SAMPLE_NAMES = ["007", "7", "1e3", "Zoë 2", "a,b", "c;d", 'q"t', "S-1", "x.y", "µ5", "T 9", "12.50"]
GAP_SPELLINGS = ["", "NA", "N/A", "NaN", "null", "#N/A", "."]


def saved(rows, rng):
    """The rows as a file in a random dialect. Floats are numbers, and None is a gap."""
    separator = rng.choice("\t,;|")
    comma = separator != "," and rng.random() < 0.4
    gap, pad, spare = rng.choice(GAP_SPELLINGS), rng.choice(["", " "]), rng.choice([[], [""]])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])

    def text(cell):
        if isinstance(cell, float):
            return pad + repr(cell).replace(".", "," if comma else ".") + pad
        return gap if cell is None else cell + pad

    file = io.StringIO()
    end = rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(file, delimiter=separator, lineterminator=end, quoting=quoting)
    file.write(rng.choice(["", f"# made by a tool, v1{end}", f"Our study{end}{end}"]))
    for row in rows:
        writer.writerow([*map(text, row), *spare])
        file.write(rng.choice(["", "", "", end, separator * (len(row) - 1) + end]))
    content = file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.3 else content


def either_way(rows, rng):
    return list(zip(*rows, strict=True)) if rng.random() < 0.5 else rows


def random_study(rng):
    samples = rng.sample(SAMPLE_NAMES, rng.randint(4, 10))
    features = [f"f{at}" for at in range(rng.randint(3, 12))]
    values = [[rng.gauss(0, 1) * 10 ** rng.randint(-8, 3) for _ in features] for _ in samples]
    values[rng.randrange(len(samples))][rng.randrange(len(features))] = None
    sheet = [[name, rng.uniform(20, 80), rng.choice(["mâle", "None", "x y"])] for name in samples]
    sheet[0][2] = "mâle"
    return samples, features, values, sheet


@pytest.mark.parametrize("seed", range(200))
def test_random_study_in_random_dialects(load, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(grid, "_BLOCK_CHARACTERS", rng.choice([200, 10**6]))
    samples, features, values, sheet = random_study(rng)
    matrix_rows = [["id", *features], *([name, *row] for name, row in zip(samples, values, strict=True))]
    sheet_rows = [["id", "AGE", "Group"], *rng.sample(sheet, len(sheet))]

    study = load(*(saved(either_way(rows, rng), rng) for rows in (matrix_rows, sheet_rows)), ["age", "group"])

    assert list(study.matrix.index) == samples
    assert list(study.matrix.columns) == features
    np.testing.assert_array_equal(study.matrix, np.array(values, float))
    assert study.responses.to_numpy().tolist() == [row[1:] for row in sheet]


@pytest.mark.parametrize("seed", range(100))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(load, seed):
    rng = random.Random(seed)
    samples, features, values, sheet = random_study(rng)
    matrix_rows = [["id", *features], *([name, *row] for name, row in zip(samples, values, strict=True))]
    files = [
        bytearray(saved(either_way(rows, rng), rng)) for rows in (matrix_rows, [["id", "y", "z"], *sheet])
    ]
    damaged = rng.choice(files)
    for _ in range(3):
        at = rng.randrange(len(damaged) + 1)
        damaged[at : at + rng.choice([0, 1, 9, 999])] = rng.choice(
            [b"", b'"', b"\t", b",", b"\n", b"#", b"\xff"]
        )
    try:
        study = load(*map(bytes, files), ["y"])
    except InputError as error:
        assert ".txt" in str(error)
    else:
        assert study.matrix.index.is_unique
        assert study.matrix.columns.is_unique
        assert not np.isinf(study.matrix.to_numpy()).any()


def test_a_code_page_is_assumed_aloud_or_named(load):
    content = "gene,Łódź,b\nx,1.5,2\ny,3,4\n".encode("cp1250")
    assert "set `encoding`" in load(content).warnings[0]
    study = load(content, encoding="cp1250")
    assert (list(study.matrix.index), study.warnings) == (["Łódź", "b"], [])
    with pytest.raises(InputError, match="'cp9' is unknown"):
        load(content, encoding="cp9")


def test_ids_that_look_alike_are_alike(load):
    study = load("gene,Zoe\u0308,a\xa0b\nx,1,2\n", "id,y\nZoë,1\na b,2\n", ["y"])
    assert study.responses["y"].to_dict() == {"Zoë": 1, "a b": 2}


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [("gene\ta\tb\nx\t1,234\t5\n", 1234, 1.234), ("gene;a;b\nx;1.234;5\n", 1.234, 1234)],
)
def test_thousands_or_fraction_is_never_guessed(load, content, as_point, as_comma):
    with pytest.raises(InputError, match=r"line 2: '1.234' could be .* Set `decimal`"):
        load(content)
    assert load(content, decimal="point").matrix.iat[0, 0] == as_point
    assert load(content, decimal="comma").matrix.iat[0, 0] == as_comma


def test_spellings_of_numbers(load):
    matrix = load("gene,a,b,c,d,e,f\nx,+1.5,−2,.5,5.,1E-3,9.3e-315\ny,-,none,?,1,2,3\n").matrix
    assert list(matrix["x"]) == [1.5, -2, 0.5, 5, 0.001, 9.3e-315]
    assert list(matrix["y"].isna()) == [True] * 3 + [False] * 3


def test_quotes_and_hashes_within_a_sheet(load):
    sheet = '#SampleID\tnote\na\t"two\nlines"\n# a comment\n#2\t5" end\nc\t"odd" one\n'
    notes = load("gene,a,#2,c\nx,1,2,3\n", sheet, ["note"]).responses["note"]
    assert list(notes) == ["two lines", '5" end', '"odd" one']
