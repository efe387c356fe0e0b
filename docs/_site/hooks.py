"""Make the site from the Markdown as it stands in the repository, and from the docstrings.

The README is the home page, and its table of pages is the navigation. The API reference follows
`fockmap.__all__` and the public modules. TeX becomes MathML, which browsers typeset by themselves.
"""

import html
import logging
import posixpath
import re
from pathlib import Path
from typing import Any

import griffe
from markdown import Extension, Markdown
from math_core import LatexError, LatexToMathML
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
# The reference has a page for each layer that defines a public name, in this order.
LAYERS = {
    "tables": "Tables",
    "spaces": "Spaces and operators",
    "solvers": "Solvers",
    "open": "Open systems",
    "support": "Threads and errors",
}
# Code is matched too, so that a call such as `f[i](x)` is not taken for a link.
LINK = re.compile(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\]\((?!\w+:)(?P<target>[^)#\s]+)", re.DOTALL)
TABLE_ROW = re.compile(r"^\| *\[([^]]+)\]\(docs/([^)#]+\.md)\)", re.MULTILINE)
TEX = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](?=</\2>)', re.DOTALL)

log = logging.getLogger("mkdocs.hooks")


class NoInlineHtml(Extension):
    """Keep <psi|A|psi> as text, where Markdown would take it for a tag and show nothing."""

    def extendMarkdown(self, md: Markdown) -> None:
        md.inlinePatterns.deregister("html")


@event_priority(50)  # before mkdocstrings copies the extensions
def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(NoInlineHtml())


def address(path: str) -> str:
    """Where a file of the repository is in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if path == "README.md":
        return "index.md"
    return path.lower() if path == "CONTRIBUTING.md" else f"source/{path.lstrip('.')}.md"


def text_of(path: str) -> str:
    """A page's own text, or a listing of any other file or of the files in a folder."""
    source = ROOT / path
    if source.suffix == ".md":
        return source.read_text(encoding="utf-8")
    parts = [f"# {path}"]
    for file in sorted(source.glob("*")) if source.is_dir() else [source]:
        if file.is_file() and file.suffix not in (".c", ".so", ".pyd"):
            parts += [f"## {file.name}"] if source.is_dir() else []
            parts += [f"````{file.suffix[1:] or 'text'}\n{file.read_text(encoding='utf-8')}````"]
    return "\n\n".join(parts)


def relinked(path: str, linked: list[str]) -> str:
    """The page, with links that work in the site. Files that need a page are added to `linked`."""

    def relink(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match["target"]))
        if not (ROOT / target).exists():
            return match[0]  # MkDocs reports it
        if not target.startswith("docs/") and target not in linked:
            linked.append(target)
        return "](" + posixpath.relpath(address(target), posixpath.dirname(address(path)) or ".")

    text = LINK.sub(relink, text_of(path))
    text = re.sub(r"^(```\w+) \w+$", r"\1", text, flags=re.MULTILINE)  # labels for the tests
    return text.replace("```python\n>>>", "```pycon\n>>>")


def reference() -> dict[str, tuple[str, str]]:
    """The title and text of each page, by address. The source is read, so PETSc is not needed."""
    package = griffe.load("fockmap", search_paths=[ROOT], allow_inspection=False)
    modules = sorted(path.stem for path in ROOT.glob("fockmap/[!_]*.py"))
    layers: dict[str, list[str]] = {layer: [] for layer in LAYERS}
    for name in package.exports:
        if name not in modules:
            layer = package[name].canonical_path.split(".")[1].lstrip("_")
            layers.setdefault(layer, []).append(f"::: fockmap.{name}")
    pages = {}
    for layer, entries in layers.items():
        title = LAYERS.get(layer, layer.capitalize())
        if entries:
            pages[f"api/{layer}.md"] = title, "\n\n".join([f"# {title}", *entries])
    for name in (f"fockmap.{module}" for module in modules):
        pages[f"api/{name}.md"] = name, f"::: {name}\n    options:\n      heading_level: 1"
    return pages


def on_files(files: Files, config: MkDocsConfig) -> Files:
    guides = [file.src_uri for file in files.documentation_pages()]
    paths = ["README.md", "CONTRIBUTING.md", *(f"docs/{guide}" for guide in guides)]
    for path in paths:  # which grows, as pages link to other files
        if original := files.get_file_from_path(address(path)):
            files.remove(original)
        files.append(File.generated(config, address(path), content=relinked(path, paths)))
    api = reference()
    for where, (_, text) in api.items():
        files.append(File.generated(config, where, content=text))

    listed = {guide: title for title, guide in TABLE_ROW.findall(text_of("README.md"))}
    guide_entries = [{title: guide} for guide, title in listed.items()]
    config.nav = [
        {"Home": "index.md"},
        {"Guide": [*guide_entries, *(guide for guide in guides if guide not in listed)]},
        {"API reference": [{title: where} for where, (title, _) in api.items()]},
        {"Contributing": "contributing.md"},
    ]
    return files


def on_page_content(content: str, page: Page, **_: Any) -> str:
    converter = LatexToMathML()

    def typeset(match: re.Match[str]) -> str:
        tex, display = html.unescape(match[3]), match[2] == "div"
        try:
            return match[1] + converter.convert_with_local_state(tex, displaystyle=display)
        except LatexError as error:
            log.warning("%s: cannot typeset %s: %s", page.file.src_uri, tex, error)
            return match[0]

    content = TEX.sub(typeset, content)
    # A full stop or comma stays on the line of its formula.
    content = re.sub(r"</math></span>([.,;:)]+)", r"</math>\1</span>", content)
    if "$$" in re.sub(r"<code.*?</code>", "", content, flags=re.DOTALL):
        log.warning("%s: a $$ equation needs a blank line before and after", page.file.src_uri)
    return content
