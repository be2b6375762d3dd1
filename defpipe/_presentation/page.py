"""Gather the sections, and write the page."""

import base64
import hashlib
import json
import re
import zlib
from importlib.metadata import distribution
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from defpipe._analyses import diagnostics
from defpipe._analyses.catalogue import present
from defpipe._analyses.declaration import Declaration
from defpipe._config.methods import TESTS_BY_NAME
from defpipe._errors import counted
from defpipe._inference.registry import MODELS
from defpipe._notices.notice import WITHHELD, stops_among
from defpipe._presentation import tables
from defpipe._presentation.notices.account import abridge, lines_on_response
from defpipe._presentation.notices.warnings import warnings_of
from defpipe._presentation.sections.section import ABSENT, section_of
from defpipe._presentation.tables import Table, numbers, texts
from defpipe._presentation.wording import describe_background, no_claim
from defpipe._results.access import PRIVATE_PAGE
from defpipe._results.manifest import Manifest, read_manifest
from defpipe._results.privacy import read_with_private

_SETTING = r"`([\w :.,=*&#;{}\[\]-]+)`"  # a key or a flag, in text that has been escaped
SCRIPTS = (
    *("elements", "matching", "downloads", "tables", "study", "links", "plots", "samples", "verdicts"),
    *(
        "outcomes",
        "averages",
        "features",
        "signals",
        "genome",
        "screens",
        "network",
        "finder",
        "pages",
        "printing",
    ),
    "start",
)


class _CompiledTemplates(jinja2.BytecodeCache):
    """Lets the two pages share their templates' code, and none of their values."""

    def __init__(self) -> None:
        self._code: dict[str, CodeType | None] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self._code.get(bucket.key)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.code


def write_report(folder: Path) -> None:
    """Add figures/ and the page for sharing to a folder of results, and the private page if it is wanted."""
    (folder / "figures").mkdir(exist_ok=True)
    manifest = read_manifest(folder)
    sections = {declared: section_of(declared).contents(folder, manifest) for declared in present(folder)}
    assets = {
        "style": _asset("page.css"),
        "script": "\n".join(_asset(f"{name}.js") for name in SCRIPTS),
        **_plotly(),
    }
    compiled = _CompiledTemplates()
    pages = {"report.html": _page(folder, manifest, sections, assets, compiled)}
    if manifest.configuration["sample_values"]:
        manifest = read_with_private(folder)
        for declared in (declared for declared in sections if declared.private_files):
            sections[declared] = section_of(declared).contents(folder, manifest)
        pages[PRIVATE_PAGE] = _page(folder, manifest, sections, assets, compiled)
    for name, page in pages.items():
        (folder / name).write_text(page, encoding="utf-8", newline="\n")


def _page(
    folder: Path,
    manifest: Manifest,
    sections: dict[Declaration, Any],
    assets: dict[str, str],
    compiled: jinja2.BytecodeCache,
) -> str:
    """Render the sections. A section shows participants only if the manifest has their ids."""
    environment = _environment()
    environment.bytecode_cache = compiled
    config = manifest.configuration
    environment.globals.update(
        manifest=manifest, config=config, power=diagnostics.POWER, models=MODELS, withheld=WITHHELD
    )
    environment.globals.update(
        fdr=tables.percent(config["fdr"]), level=tables.percent(config["confidence_level"])
    )
    environment.globals.update(
        baseline=manifest.baseline, no_claim=no_claim, describe_background=describe_background
    )
    environment.globals.update(test=TESTS_BY_NAME[config["method"]], lines_on_response=lines_on_response)
    environment.globals["parts"] = environment.get_template("parts.html").module
    analyses = [
        environment.get_template(f"{declared.name}/section.html").make_module({"section": contents})
        for declared, contents in sections.items()
        if contents is not ABSENT
    ]
    changes = changes_table(folder / "changes.tsv") if manifest.changes else None
    account = abridge(manifest.typed_notices, len(manifest.responses))
    template = environment.get_template("page.html")
    return template.render(
        analyses=analyses,
        changes=changes,
        account=account,
        accepted_count=len(warnings_of(stops_among(manifest.typed_notices))),
        **assets,
    )


def changes_table(path: Path) -> Table:
    """Read changes.tsv into the page's table of what changed since the last run."""
    every = pd.read_csv(path, sep="\t", dtype=str, na_filter=False)
    # The apostrophe is there only to stop a spreadsheet from seeing a formula.
    rows = every.head(tables.LISTED).replace(r"^'(?=[=+\-@\t\r])", "", regex=True)
    columns = [
        texts(name.capitalize(), rows.get(name, ()))
        for name in ("feature", "symbol", "partner", "response", "kind", "change")
    ]
    for when in ("before", "now"):
        columns.append(numbers(f"q-value {when}", pd.to_numeric(rows[f"q_{when}"]), tables.probability))
    return tables.table(columns, total=len(every))


def _environment() -> jinja2.Environment:
    """Set up Jinja with the folders of templates, and the filters that they use."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("defpipe._presentation", folder) for folder in ("templates", "sections")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        count=tables.count,
        percent=tables.percent,
        probability=tables.probability,
        amount=tables.amount,
        counted=counted,
        as_sentence=lambda text: text[:1].upper() + text[1:],
        with_code=lambda text: Markup(re.sub(_SETTING, r"<code>\1</code>", str(escape(text)))),
        breakable=lambda name: Markup("<wbr>").join(re.split(r"(?<=[_.=])", name)),
        digest=_digest,
        packed=_packed,
        content_of_uri=lambda uri: base64.b64decode(uri.partition(",")[2]),
        file_name=lambda path: Path(path).name,
    )
    return environment


def _asset(name: str) -> str:
    """Read a script or style sheet from the folder of templates."""
    return (files("defpipe._presentation") / "templates" / name).read_text(encoding="utf-8")


def _plotly() -> dict[str, str]:
    """Return plotly.js, compressed to a third of its size, with its digest and its licence notices.

    Its file is read directly, since importing its package would only cost time.
    """
    spec = find_spec("plotly")
    assert spec is not None and spec.origin is not None
    code = (Path(spec.origin).parent / "package_data/plotly.min.js").read_bytes()
    return {
        "plotly": base64.b64encode(zlib.compress(code, 3)).decode(),
        "plotly_digest": _digest(code.decode()),
        "plotly_licence": _licence_notices(code.decode()),
    }


def _licence_notices(code: str) -> str:
    """Collect plotly.js's own notice, the MIT licence, and the notices of the libraries that it bundles."""
    package = distribution("plotly")
    licence = package.read_text("licenses/LICENSE.txt") or package.read_text("LICENSE.txt") or ""
    bundled = re.findall(r"^/\*!.*?\*/", code, re.DOTALL | re.MULTILINE)
    return "\n\n".join([code[: code.index("*/") + 2], licence.strip(), *bundled])


def _packed(data: object) -> str:
    """Compress bytes, or other data as JSON, and encode that in base64 for the page's script to unpack.

    That is less than half the size of the JSON itself, and no name can end the element that holds it.
    """
    content = data if isinstance(data, bytes) else json.dumps(data, separators=(",", ":")).encode()
    return base64.b64encode(zlib.compress(content, 4)).decode()


def _digest(text: str) -> str:
    """Hash an inline script, in the form by which a Content-Security-Policy allows it."""
    return f"sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}"
