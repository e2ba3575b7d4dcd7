"""The one place where templates become text."""

from functools import cache
from pathlib import Path

import jinja2

from fefgen.codegen import syntax


def template_folder() -> Path:
    """Return the templates: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "templates" if (package / "templates").is_dir() else package.parent / "templates"


def render(template: str, **context: object) -> str:
    """Render a template, named by its path below the template folder. An undefined variable is an error."""
    return _environment().get_template(template).render(**context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template_folder()),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    for spelling in (
        syntax.addend,
        syntax.assign,
        syntax.comment,
        syntax.literal,
        syntax.literals,
        syntax.paragraph,
    ):
        environment.filters[spelling.__name__] = spelling
    return environment
