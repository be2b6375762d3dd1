"""What of a manifest is private, and where that is kept."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from defpipe._config.model import INPUT_FILES
from defpipe._config.parts import PART_FILES, PARTS_KEYS
from defpipe._notices.files import NotFeatures, SamplesLeftOut, SubsetTaken
from defpipe._notices.notice import WITHHELD
from defpipe._results.access import PRIVATE_MANIFEST
from defpipe._results.manifest import Manifest, read_manifest

IN_WORK = "latest.json"  # the latest run's private fields, which it may have published nowhere
PRIVATE_KEYS = ("exclude", "new_samples", "subset", "reference", *PARTS_KEYS)  # that may name participants
_FIELDS = {
    "inputs",
    "configuration",
    "reading",
    "warnings",
    "notices",
    "responses",
    "network",
    "value_digests",
}


def private_fields(manifest: Manifest) -> str:
    """Write the fields that differ from those for sharing, and the run that they are of."""
    return manifest.model_dump_json(include={*_FIELDS, "run_key"}, indent=1)


def read_with_private(folder: Path) -> Manifest:
    """Read a set's manifest, with its private fields if they are there and may be read."""
    manifest = read_manifest(folder)
    # The set is an output folder itself, or is in the history of one.
    outputs = folder, folder.resolve().parent.parent
    in_work = (output / work / IN_WORK for output in outputs for work in ("work", "work-defpipe"))
    for path in (folder / PRIVATE_MANIFEST, *in_work):
        with suppress(OSError, ValueError, KeyError, TypeError):
            fields = json.loads(path.read_bytes())
            if fields["run_key"] == manifest.run_key:
                return Manifest.model_validate(manifest.model_dump() | fields)
    return manifest


def without_private(manifest: Manifest) -> Manifest:
    """Copy a manifest without any id, value or folder. Its notices are left to be worded again."""
    shared = Manifest.model_validate(
        manifest.model_dump(exclude={"reading", "warnings", "notices", "value_digests"})
    )
    shared.add_notices(notice.for_sharing() for notice in manifest.typed_notices)
    shared.configuration |= _shared_keys(manifest)
    for file in shared.inputs.values():
        file.path = Path(file.path).name
    for fit in shared.fitted:
        fit.samples = None
    return shared


def _shared_keys(manifest: Manifest) -> dict[str, Any]:
    """Give the keys that may hold an id or a folder, without it."""
    given = manifest.configuration
    keys: dict[str, Any] = {key: Path(given[key]).name for key in INPUT_FILES if given[key]}
    keys |= {key: WITHHELD for key in ("output", "scheduler", "replication_of") if given[key]}
    keys |= {key: shared_parts(given[key]) for key in PARTS_KEYS}
    keys["new_samples"] = [WITHHELD] * len(given["new_samples"])
    keys["reference"] = given["reference"] | dict.fromkeys(
        given["reference"].keys() & given["covariates"], WITHHELD
    )

    notices = manifest.typed_notices
    identifying = [name for each in notices if isinstance(each, SubsetTaken) for name in each.identifying]
    keys["subset"] = given["subset"] | {name: [WITHHELD] for name in identifying}
    left_out = (each for each in notices if isinstance(each, NotFeatures | SamplesLeftOut))
    if {type(each) for each in left_out if each.reason == "excluded"} != {NotFeatures}:
        keys["exclude"] = [WITHHELD] * len(given["exclude"])
    return keys


def shared_parts(parts: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Give the keys of some assays or cohorts, without their folders and whatever may name a participant."""
    return {
        name: part
        | {key: Path(part[key]).name for key in PART_FILES if part[key]}
        | {
            "exclude": [WITHHELD] * len(part["exclude"]),
            "subset": {key: [WITHHELD] for key in part["subset"]},
        }
        for name, part in parts.items()
    }
