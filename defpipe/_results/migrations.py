"""Bring the manifests of earlier releases up to date, as they are read."""

import ast
import re
from typing import Any

from defpipe._results.files import digest_of_set

# In format 1, this sentence was the only record of a response's reference level.
_LEVELS = re.compile(
    r"the case is (.+?) \([\d,]+ samples\) and the reference level is (.+)\. [\d,]+ samples", re.DOTALL
)


def migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Give a manifest of format 1 the fields of format 2. Its `format_version` stays as it was stored."""
    if manifest["format_version"] > 1:
        return manifest
    sentences = dict(manifest["reading"])
    for response in manifest["responses"]:
        if levels := _LEVELS.search(sentences.get(f"Response {response['name']}", "")):
            response["case"], response["reference"] = map(_unquoted, levels.groups())
    for fit in filter(None, [*manifest["responses"], manifest.get("network")]):
        fit |= {"n_samples": len(fit["samples"]), "samples_digest": digest_of_set(fit["samples"])}
    # These two were then the defaults, and not a choice.
    keys = manifest["configuration"]
    keys |= {key: None for key, default in (("transform", "none"), ("impute", False)) if keys[key] == default}
    return manifest


def _unquoted(level: str) -> str:
    return ast.literal_eval(level) if level[0] in "'\"" else level
