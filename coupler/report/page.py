"""A result as HTML: the self-contained report, and the short form for a notebook."""

import base64
import re
import warnings
from datetime import datetime
from functools import cache

import jinja2
from markupsafe import Markup, escape

from coupler.report import basis, influence, inputs, sections, tables, wording
from coupler.results import Result

_LONG_NAME = re.compile(r"\w{18,}")
_EXPONENT = re.compile(r"\d\.\de[-+]\d+")


def report_html(result: Result, *, stale: bool = False) -> str:
    """`stale` says that the study or its model has changed since the result."""
    from coupler.report.figures import figures

    images = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for name, picture in figures(result).items():
            kind, media = ("png", "png") if name.startswith("mechanism") else ("svg", "svg+xml")
            data = base64.b64encode(picture.encoded(kind)).decode()
            images[name] = f"data:image/{media};base64,{data}"
    finished = datetime.fromtimestamp(result._evidence["finished"]).astimezone()
    return (
        environment()
        .get_template("report.html")
        .render(
            result=result,
            evidence=basis.evidence_of(result),
            images=images,
            stale=stale,
            finished=f"{finished:%Y-%m-%d %H:%M %z}",
        )
    )


def notebook_html(result: Result) -> str:
    template = environment().get_template("notebook.html")
    return template.render(result=result, evidence=basis.evidence_of(result))


@cache
def environment() -> jinja2.Environment:
    made = jinja2.Environment(
        loader=jinja2.PackageLoader("coupler.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    modules = (basis, influence, inputs, sections, tables, wording)
    made.globals |= {module.__name__.rpartition(".")[2]: module for module in modules}
    made.filters |= {"unbroken": _unbroken, "css_string": _css_string}
    return made


def _unbroken(text: str) -> Markup:
    """A browser would break a line at the minus sign of an exponent, and never in a long name."""
    html = _LONG_NAME.sub(lambda name: name[0].replace("_", "_<wbr>"), str(escape(text)))
    return Markup(_EXPONENT.sub(r'<span class="unbroken">\g<0></span>', html))


def _css_string(text: str) -> Markup:
    """Each character by its code, so that none can end the string or the style sheet."""
    return Markup('"' + "".join(f"\\{ord(character):06x}" for character in text) + '"')
