"""The templates of the model card and the report."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from episa.text import counted, encodable


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("episa.annotation"),
        autoescape=select_autoescape(),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return encodable(environment.get_template(template).render(counted=counted, **values))
