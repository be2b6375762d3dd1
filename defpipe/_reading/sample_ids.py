"""Pair two lists of sample ids, undoing what R, aligners and letter case do to names."""

import os
import re
from collections import Counter
from collections.abc import Sequence

_FILE_SUFFIX = re.compile(
    r"(?i)([._-]?Aligned|[._](sorted|sort|sortedByCoord|out|markdup|mkdup|dedup|rmdup))*"
    r"\.(bam|sam|cram|cel)(\.gz)?$"
)
_NOT_IN_R_NAMES = re.compile(r"[^\w.]")
_R_PREFIX = re.compile(r"^X(?=[\d_.])")
_WHOLE_NUMBER_WITH_POINT = re.compile(r"\d+\.0")


def loose_keys(ids: Sequence[str]) -> list[str]:
    """Make a key for each id, which is the same for the id and any damaged form of it."""
    return [_R_PREFIX.sub("", _dotted(stem)).casefold() for stem in stems(ids)]


def pair_ids(left: Sequence[str], right: Sequence[str]) -> dict[int, int]:
    """Map positions in `left` to positions in `right`: the equal ids, then repairs that are one-to-one."""
    exact = {name: at for at, name in enumerate(right) if name}
    pairs = {at: exact[name] for at, name in enumerate(left) if name in exact}
    left_keys = _unique_keys(left)
    right_keys = _unique_keys(right)
    left_stems = stems(left)
    right_stems = stems(right)
    taken = set(pairs.values())
    for key, here in left_keys.items():
        there = right_keys.get(key)
        if there is None or here in pairs or there in taken:
            continue
        a, b = left_stems[here], right_stems[there]
        if a.casefold() in _r_forms(b) or b.casefold() in _r_forms(a):
            pairs[here] = there
    return dict(sorted(pairs.items()))


def _unique_keys(ids: Sequence[str]) -> dict[str, int]:
    """Map each loose key that only one id has to that id's position."""
    keys = loose_keys(ids)
    counts = Counter(keys)
    return {key: at for at, key in enumerate(keys) if key and counts[key] == 1}


def _dotted(name: str) -> str:
    """Put a point for each character that R does not allow in a name."""
    return _NOT_IN_R_NAMES.sub(".", name)


def _r_forms(name: str) -> set[str]:
    """List what R may make of a name. 'A-1' and 'A+1' share a key, but neither is a form of the other."""
    return {form.casefold() for form in (name, _dotted(name), f"X{name}", f"X{_dotted(name)}")}


def stems(ids: Sequence[str]) -> list[str]:
    """Strip the ids of the folders and suffixes of alignment files, and write 660.0 as 660."""
    plain = [name[:-2] if _WHOLE_NUMBER_WITH_POINT.fullmatch(name) else name for name in ids]
    paths = {
        at: re.split(r"[/\\]", _FILE_SUFFIX.sub("", name))
        for at, name in enumerate(ids)
        if name.lower().endswith(("am", ".cel", ".gz")) and _FILE_SUFFIX.search(name)
    }
    # Some aligners give every file the same name, in a folder named after the sample.
    by_folder = len(paths) > 1 and len({parts[-1] for parts in paths.values()}) == 1
    shared = len(os.path.commonprefix([parts[::-1] for parts in paths.values()]))  # noqa: RUF071
    folders = _mangled_folders([parts[-1] for parts in paths.values()])
    for at, parts in paths.items():
        if by_folder and len(parts) > shared:
            plain[at] = parts[-1 - shared]
        else:
            plain[at] = parts[-1].removeprefix(folders)
    return plain


def _mangled_folders(names: list[str]) -> str:
    """Find what is left of a shared folder once R has made '/data/s1' into 'X.data.s1'."""
    shared = os.path.commonprefix(names)  # noqa: RUF071 (these are no longer paths)
    return shared[: shared.rfind(".") + 1] if shared.startswith(("X.", "..")) else ""
