"""Bring the manifests of earlier releases up to date, as they are read."""

import ast
import re
from typing import Any

# Up to 0.3.0, this sentence was the only record of a response's reference level.
_LEVELS = re.compile(
    r"the case is (.+?) \([\d,]+ samples\) and the reference level is (.+)\. [\d,]+ samples", re.DOTALL
)


def migrated(manifest: dict[str, Any]) -> dict[str, Any]:
    """Give each two-level response its `case` and `reference`, in a manifest from before it had notices."""
    if "notices" in manifest:
        return manifest
    sentences = dict(manifest["reading"])
    for response in manifest["responses"]:
        if levels := _LEVELS.search(sentences.get(f"Response {response['name']}", "")):
            response["case"], response["reference"] = map(_unquoted, levels.groups())
    return manifest


def _unquoted(level: str) -> str:
    return ast.literal_eval(level) if level[0] in "'\"" else level
