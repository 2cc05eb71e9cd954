"""What the HTML pages share: their templates, and the libraries that they need."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import listed


def require_extra() -> None:
    """Call this before importing a module that makes a page or a chart."""
    if missing := [name for name in ("jinja2", "matplotlib") if find_spec(name) is None]:
        message = f"HTML output needs {listed(missing)}, which this installation lacks"
        raise usage_error(message, 'pip install "tariffdsl[html]"', code="missing-extra")


def render(template: str, **values: Any) -> str:
    """All in ASCII, so that no encoding of standard output can spoil the page."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(values)
    page = environment.get_template(template).render()
    return page.encode("ascii", "xmlcharrefreplace").decode() + "\n"
