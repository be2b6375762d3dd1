"""The text of a matrix and a sheet of eight samples."""

IDS = [f"P{k:02}" for k in range(1, 9)]
Y = dict(zip(IDS, [k + 0.5 for k in range(8)], strict=True))


def lines(*rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def matrix_of(ids=IDS, corner="gene", genes=("AAA1", "BBB2", "CCC3")):
    return lines(
        [corner, *ids], *([name, *(k + j + 0.25 for k in range(len(ids)))] for j, name in enumerate(genes))
    )


def sheet_of(ids=IDS, **columns):
    columns = {"sample": ids, "y": [*Y.values()], **columns}
    return lines(columns, *zip(*columns.values(), strict=True))


def said(study):
    return " ".join(text for _, text in study.reading)


def warned(study):
    return " ".join(study.warnings)
