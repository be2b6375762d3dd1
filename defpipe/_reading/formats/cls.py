"""CLS phenotype files. They hold no ids, so they alone are matched by position."""

import re
from collections.abc import Iterator

import pandas as pd

from defpipe._notices.files import AmbiguousClasses, ClassesNamed, Recognised
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import Line
from defpipe._reading.formats.tables import Sheet

SIGNATURE = re.compile(r"(?i)\s*([0-9]{1,9}\s+[0-9]{1,9}\s+1|#\s*numeric)\s*$")


def read_cls(source: Source, lines: Iterator[Line]) -> Sheet:
    """Read a CLS file, of classes or of numeric profiles, as a sheet that is matched by position."""
    first, *rest = [text.strip() for _, text in lines if text.strip()]
    source.tell(Recognised("cls"))
    table = _profiles(source, rest) if first.startswith("#") else _classes(source, first, rest)
    return Sheet(source, table, by_position=True)


def _classes(source: Source, first: str, rest: list[str]) -> pd.DataFrame:
    """Read a categorical CLS file as one column, 'class'. `first` is the line that declares its size."""
    n_samples, n_classes, _ = map(int, first.split())
    names = rest.pop(0)[1:].split() if rest and rest[0].startswith("#") else []
    labels = " ".join(rest).split()
    if len(labels) != n_samples or len(set(labels)) > n_classes:
        raise source.error(
            f"it declares {n_samples:,} samples in {n_classes:,} classes, but has {len(labels):,} labels in "
            f"{len(set(labels)):,}. Correct the first line or the labels."
        )
    seen = list(dict.fromkeys(labels))
    if len(names) == n_classes:
        by_number = {str(number): name for number, name in enumerate(names)}
        # GSEA names the labels in the order in which they appear.
        by_label = dict(zip(seen, names, strict=True)) if len(seen) == n_classes else by_number
        if set(seen) <= set(by_label) and set(seen) != set(names):
            source.tell(ClassesNamed(tuple(by_label.items())))
            if set(seen) == set(by_number) and by_label != by_number:
                source.tell(AmbiguousClasses(tuple(by_label.items())))
            labels = [by_label[label] for label in labels] if n_classes > 2 else labels
    # Two classes keep their labels, so that the higher is the case. More are categories, never quantities.
    return pd.DataFrame({"class": labels}, dtype="category" if n_classes > 2 else object)


def _profiles(source: Source, texts: list[str]) -> pd.DataFrame:
    """Read a numeric CLS file as a column for each line '#name' and the values below it."""
    profiles: list[tuple[str, list[str]]] = []
    for text in texts:
        if text.startswith("#"):
            profiles.append((text[1:].strip(), []))
        elif profiles:
            profiles[-1][1].extend(text.split())
    if len({len(values) for _, values in profiles}) != 1:
        raise source.error("each profile needs a line '#name' and then one value for every sample. Mend it.")
    names, columns = zip(*profiles, strict=True)
    return pd.DataFrame(list(zip(*columns, strict=True)), columns=list(names), dtype=object)
