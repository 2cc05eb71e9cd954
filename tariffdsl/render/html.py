"""What the HTML pages share: their templates, and the libraries that they need."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from tariffdsl.core.errors import usage_error


def require_extra() -> None:
    """Call this before importing a module that makes a page or a chart."""
    if find_spec("matplotlib") is None:
        message = "HTML output needs matplotlib, which this installation lacks"
        raise usage_error(message, 'pip install "tariffdsl[html]"', code="missing-extra")


def render(template: str, **values: Any) -> str:
    """The template filled in. It is all ASCII, so that no encoding of the output can spoil it."""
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
