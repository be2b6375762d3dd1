"""Symbols and positions from a file of their own."""

import numpy as np
import pandas as pd
import pytest
from small_files import warned

import defpipe
from defpipe import InputError

MATRIX = "gene\ts1\ts2\nENSG00000000001.7\t1.5\t2\nENSG00000000002\t3\t4\nother\t5\t6\n"
GENES = [("ENSG00000000001", "AAA", "1", 100), ("ENSG00000000002.3", "BBB", "X", 250)]


def gtf(kinds, attributes):
    return "#!genome-build made-up\n" + "".join(
        f"{where}\tsource\t{kind}\t{start + shift}\t900\t.\t+\t.\t{attributes.format(name, symbol)}\n"
        for name, symbol, where, start in GENES
        for kind, shift in kinds
    )


@pytest.mark.parametrize(
    "text",
    [
        "feature,symbol,Chr,Start\n" + "".join(",".join(map(str, own)) + "\n" for own in GENES),
        "Gene name\tGene stable ID\tChromosome/scaffold name\tGene start (bp)\n"
        + "".join(f"{b}\t{a}\t{c}\t{d}\n" for a, b, c, d in GENES),
        gtf([("gene", 0), ("exon", 9)], 'gene_id "{}"; gene_name "{}"; havana_gene "x";'),
        gtf([("exon", 9), ("exon", 0)], 'gene_id "{}"; transcript_id "t"; gene_name "{}";'),
        gtf([("gene", 0)], "ID=gene:{0};Name={1};gene_id={0}"),
    ],
    ids=["table", "BioMart", "GTF", "only exons", "GFF3"],
)
def test_kinds_of_file(load, write, text):
    features = load(MATRIX, annotation=write(text, "annotation")).features
    assert features.iloc[:2, 1:4].to_numpy().tolist() == [[*own[1:]] for own in GENES]
    assert features.iloc[2, 1:4].isna().all()


def test_a_probe_may_have_several_symbols_and_exclude_knows_them(load, write):
    path = write("probe,symbol\nother,A\nother,B\nother,A\nENSG00000000002,MT-CO1\n", "a.csv")
    study = load(MATRIX, annotation=path, exclude=["MT-*"])
    assert study.features["symbol"].dropna().to_dict() == {"other": "A /// B"}
    assert study.by_symbol == {"A": [1], "B": [1]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("probe,symbol\n1007_s_at,DDR1\n", "describes no feature"),
        ("id,a,b\nother,1,2\n", "name one `symbol`"),
    ],
)
def test_refusals(load, write, text, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        load(MATRIX, annotation=write(text, "a.csv"))


@pytest.mark.parametrize("numbers", [(1, 2, 3), (3, 2, 1), (1, 2, 9)])
def test_row_numbers_are_not_entrez_ids(load, write, numbers):
    matrix, rows = "gene,s1,s2\n1,1.5,2\n2,3,4\n", zip(numbers, (77, 88, 1), "ABC", strict=True)
    text = '"",ENTREZID,GENENAME,SYMBOL\n' + "".join(f"{a},{b},long {c},{c}\n" for a, b, c in rows)
    assert load(matrix, annotation=write(text, "a.csv")).features["symbol"].dropna().to_dict() == {"1": "C"}


def test_a_matrix_of_symbols_keeps_them(load, write):
    path = write("gene_id,symbol\nENSG00000000009,other\n", "a.csv")
    assert load(MATRIX, annotation=path).features["symbol"].dropna().to_dict() == {"other": "other"}


def matrix_of(*ids):
    return "gene\ts1\ts2\n" + "".join(f"{name}\t1.5\t2\n" for name in ids)


def records(*attributes):
    return "".join(f"7\tx\tgene\t{k + 1}00\t900\t.\t+\t.\t{text}\n" for k, text in enumerate(attributes))


NCBI = records(
    "ID=gene-KRT5;Dbxref=GeneID:3852,HGNC:HGNC:6442;Name=KRT5;gene=KRT5;locus_tag=b01;old_locus_tag=w01%2Cx01",
    "ID=gene-KRT6;Dbxref=GeneID:3853;Name=KRT6;gene=KRT6;locus_tag=b02;old_locus_tag=x02",
)
GENCODE = records(
    'gene_id "ENSG00000000005.5_2"; transcript_id "ENST00000000015.1"; gene_name "KRT5";',
    'gene_id "ENSG00000000006.1_4"; transcript_id "ENST00000000016.3"; gene_name "KRT6";',
)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (NCBI, ["KRT5", "KRT6"]),
        (NCBI, ["3852", "3853"]),
        (NCBI, ["b01", "b02"]),
        (NCBI, ["x01", "x02"]),
        (GENCODE, ["KRT5", "KRT6"]),
        (GENCODE, ["ENSG00000000005", "ENSG00000000006.9_1"]),
        (GENCODE, ["ENST00000000015.2|ENSG00000000005.5|-|KRT5-201|KRT5|3853|", "ENST00000000016.3|x|y|"]),
        (GENCODE, ["hg19_ENSG00000000005.5_2", "hg19_ENSG00000000006.1_4"]),
        ("entrez,symbol,chr,start\n3852.0,KRT5,7,100\n3853.0,KRT6,7,200\n", ["3852", "3853"]),
        ("probe,symbol,chr,start\n5_s_at,KRT5,7,100\n6-b_at,KRT6,7,200\n", ["X5_s_at", "X6.b_at"]),
    ],
)
def test_ids_match_by_any_key_and_with_a_sheet_s_repairs(load, write, text, ids):
    study = load(matrix_of(*ids), annotation=write(text, "annotation"))
    assert study.features.iloc[:, 1:4].to_numpy().tolist() == [["KRT5", "7", 100], ["KRT6", "7", 200]]
    assert study.warnings == []


def test_a_transcript_takes_its_parent_s_symbol(load, write):
    text = records("ID=gene:G1;Name=TP53;gene_id=G1", "ID=transcript:T1;Parent=gene:G1;Name=TP53-201")
    assert load(matrix_of("T1"), annotation=write(text, "a.gff3")).by_symbol == {"TP53": [0]}


def test_matches_that_would_be_wrong(load, write):
    with pytest.raises(InputError, match="describes no feature"):
        load(matrix_of("3852_at", "3853_at"), annotation=write(NCBI, "a.gff"))
    assert "this species" in warned(load(matrix_of("Krt5", "Krt6"), annotation=write(GENCODE, "a.gtf")))
    shared_name = load(matrix_of("KRT5"), annotation=write(GENCODE.replace("KRT6", "KRT5"), "a.gtf"))
    assert shared_name.features["position"].isna().all()


@pytest.mark.parametrize("attributes", ['gene_id "a1"; gene_name "CYCD3;1";', "ID=a1;Name=CYCD3%3B1"])
def test_a_symbol_with_a_semicolon_stays_whole(load, write, attributes):
    assert load(matrix_of("a1"), annotation=write(records(attributes), "a")).by_symbol == {"CYCD3;1": [0]}


def test_a_group_of_proteins_matches_either_gene(write):
    matrix = pd.DataFrame(
        np.random.default_rng(0).normal(size=(30, 4)), columns=["P1", "H2A;H2B", "P3", "P4"]
    )
    sets, path = (
        {"a": ["HBA2"], "b": ["H2B"], "c": ["1"]},
        write("id,symbol\nP1,HBA1;HBA2\nP3,PIP1;1\n", "a.csv"),
    )
    table = defpipe.gene_sets(matrix, np.arange(30) % 2, sets, annotation=path)
    assert table["lead"].fillna("").tolist() == ["P1", "H2A;H2B", ""]
    assert table.attrs["case"] == {"y": "1"}


@pytest.mark.parametrize(
    ("separator", "cells", "positions"),
    [
        ("\t", ("120,000", "1,270,110"), [120_000, 1_270_110]),
        (";", ("120.000", "127.011"), [120_000, 127_011]),
        ("\t", ("120.000", "1.270.110"), [120_000, 1_270_110]),
        (";", ("120000,0", "1,2e+05"), [120_000, 120_000]),
        ("\t", ("120000.0", "NA"), [120_000, None]),
        ("\t", ("120.000", "127.011"), [None, None]),
        ("\t", ("120000", "12q13"), [120_000, None]),
    ],
)
def test_positions_are_read_as_whole_numbers_or_named(load, write, separator, cells, positions):
    rows = [("id", "chromosome", "start"), ("a1", "3.0", cells[0]), ("b2", "X", cells[1])]
    study = load(matrix_of("a1", "b2"), annotation=write("\n".join(map(separator.join, rows)), "a.txt"))
    assert study.features["chromosome"].tolist() == ["3", "X"]
    assert [None if pd.isna(start) else start for start in study.features["position"]] == positions
    assert (f"of 'b2' is {cells[1]!r}" in warned(study)) == (positions[1] is None and cells[1] != "NA")
