"""MkDocs hooks that fill in the generated pages, and bring in files from outside docs/.

Pages are written to be read in a checkout too, so they link to files such as ../README.md and
../tariffs/examples/england.tariff. Each such file becomes a page of the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

from manual import commands, diagnostics

ROOT = Path(__file__).parent.parent
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
GENERATORS = {
    "commands": commands.reference,
    "diagnostics": diagnostics.catalogue,
    "api": lambda: "::: tariffdsl",
}
MARKER = re.compile(r"<!-- generated: (\w+) -->.*", re.DOTALL)
# Code blocks are matched too, so that what looks like a link inside one is passed over.
LINK = re.compile(r"^```.*?^```|\]\((?![a-z]+:)(?P<target>[^)#\s]+)", re.DOTALL | re.MULTILINE)


def in_checkout(page):
    """The path of a page's source, from the top of the repository."""
    return next((path for path, own in TOP_PAGES.items() if own == page), f"docs/{page}")


def in_site(path):
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return TOP_PAGES.get(path, f"files/{path}.md")


def linked_path(page, link):
    return posixpath.normpath(posixpath.join(posixpath.dirname(in_checkout(page)), link["target"]))


def listing(path):
    """A page that shows a file's text, or the names in a folder."""
    source = ROOT / path
    if source.is_dir():
        text = "\n".join(sorted(each.name for each in source.iterdir()))
    else:
        text = source.read_text(encoding="utf-8")
    return f"---\nsearch:\n  exclude: true\n---\n# {path}\n\n````text\n{text}\n````\n"


def on_files(files, config):
    for path, page in TOP_PAGES.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / path)))
    paths = {
        linked_path(page.src_uri, link)
        for page in files.documentation_pages()
        for link in LINK.finditer(page.content_string)
        if link["target"]
    }
    for path in sorted(paths):
        if in_site(path).startswith("files/") and (ROOT / path).exists():
            hidden = InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, in_site(path), content=listing(path), inclusion=hidden)
            )


def on_page_markdown(markdown, page, **_):
    name = page.file.src_uri
    if name.startswith("files/"):
        return markdown

    def moved(link):
        if not link["target"]:
            return link[0]
        target = in_site(linked_path(name, link))
        return "](" + posixpath.relpath(target, posixpath.dirname(name) or ".")

    # A sample may name the file that it is saved as, which the site shows as its title.
    markdown = re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.MULTILINE)
    return MARKER.sub(lambda marker: GENERATORS[marker[1]](), LINK.sub(moved, markdown))
