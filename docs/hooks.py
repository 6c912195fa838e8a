"""What MkDocs needs to make the site from pages that also read well in the repository."""

import html
import inspect
import posixpath
import re
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

import bam_pymc as bam

ROOT = Path(__file__).parents[1]
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    "data/red_snapper_sedar24/README.md": "example-data.md",
} | {
    f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")
}
"""Files that are not under docs/, and their pages on the site."""
_NOTEBOOK = """{% extends "index.md.j2" %}
{% block data_html scoped %}<div class="output">{{ output.data["text/html"] }}</div>{% endblock %}
{% block data_png scoped %}
![A figure from the cell above](data:image/png;base64,{{ output.data["image/png"] | trim }})
{% endblock %}
"""


class RealDefaults(griffe.Extension):
    """Shows an argument's default as its value, and not as the name of a constant."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        found = getattr(bam.figures if func.name.startswith("plot_") else bam, func.name, None)
        if inspect.isfunction(found) and f"{found.__module__}.{found.__name__}" == func.path:
            for name, parameter in inspect.signature(found).parameters.items():
                if isinstance(parameter.default, int | float | str | tuple | None):
                    func.parameters[name].default = repr(parameter.default)


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that lie outside docs/, and the API reference."""
    for source, page in OUTSIDE.items():
        if source.endswith(".ipynb"):
            text = MarkdownExporter(raw_template=_NOTEBOOK).from_filename(str(ROOT / source))[0]
            text += f"\n\nTo run this yourself, open `{source}` in Jupyter.\n"
        else:
            text = (ROOT / source).read_text(encoding="utf-8")
        files.append(File.generated(config, page, content=text))
    if stub := files.get_file_from_path("reference.md"):
        stub.content_string += _reference()
    return files


def _reference() -> str:
    named = {name: getattr(bam, name) for name in vars(bam)["__all__"]}
    groups: dict[str, list[Any]] = {
        "Functions": [found for found in named.values() if inspect.isfunction(found)],
        "Classes": [found for found in named.values() if inspect.isclass(found)],
        "Figures": [getattr(bam.figures, name) for name in sorted(bam.figures.__all__)],
    }
    return "".join(
        f"\n## {title}\n\n"
        + "".join(
            f"::: {each.__module__}.{each.__name__}\n"
            + "    options:\n      inherited_members: true\n" * (each is bam.Result)
            for each in members
        )
        for title, members in groups.items()
    )


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links at the site's pages, and explain abbreviations on hover."""
    here = page.file.src_uri
    source = next((name for name, uri in OUTSIDE.items() if uri == here), f"docs/{here}")

    def relinked(link: re.Match) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[1]))
        uri = OUTSIDE.get(target, target.removeprefix("docs/"))
        return f"]({posixpath.relpath(uri, posixpath.dirname(here) or '.')}"

    markdown = re.sub(r"\]\((?!https?:|data:)([^)#]+)", relinked, markdown)
    glossary = (ROOT / "docs/glossary.md").read_text(encoding="utf-8")
    terms = re.findall(r"(?m)^\| ([A-Z]{3,}) \| ([^.|]+)", glossary)
    return markdown + "\n\n" + "".join(f"*[{term}]: {words}\n" for term, words in terms)


def on_page_content(content: str, **_: Any) -> str:
    """Turn equations into MathML, which browsers draw with no script."""

    def drawn(found: re.Match) -> str:
        mode = "block" if found[1] == "div" else "inline"
        mathml = convert(html.unescape(found[2]), display=mode)
        # With no font for mathematics, a browser draws nothing for a bar that must stretch.
        mathml = mathml.replace('stretchy="true">&#x000AF;', 'stretchy="false">&#x000AF;')
        return f'<{found[1]} class="arithmatex">{mathml}</{found[1]}>'

    content = re.sub(r":(?:func|meth|class):(?=<code>)", "", content)  # the docstrings' roles
    return re.sub(
        r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', drawn, content, flags=re.S
    )
