"""Symbols and positions from a file of their own."""

import pytest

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
    assert features.iloc[:2, 1:].to_numpy().tolist() == [[*own[1:]] for own in GENES]
    assert features.iloc[2, 1:].isna().all()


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
