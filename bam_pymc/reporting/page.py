"""The page: its sections, its figures as embedded images, and its HTML."""

import base64
import io
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

import jinja2
import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from bam_pymc.figures.style import COLOURS, RC
from bam_pymc.reporting import analyses, base_run, status
from bam_pymc.reporting.blocks import Plot, Section, Table, Topic
from bam_pymc.reporting.contents import Contents
from bam_pymc.results.description import KINDS
from bam_pymc.spec.variables import reference_name

_SECTIONS: dict[str, tuple[str, Callable[[Contents], list[Topic]]]] = {
    "advice": ("Catch advice", partial(analyses.studies, "advice")),
    "status": ("Stock status", base_run.status),
    "fits": ("Fits to the data", base_run.fits),
    "population": ("Population", base_run.population),
    "benchmarks": ("Benchmarks", base_run.benchmarks),
    "uncertainty": ("Uncertainty", analyses.uncertainty),
    "gap": ("Posterior against MCB", analyses.gap),
    "coverage": ("Coverage", partial(analyses.studies, "coverage")),
    "models": ("Several models", partial(analyses.studies, "models")),
    "diagnostics": ("Diagnostics", analyses.diagnostics),
    "projections": ("Projections", analyses.projections),
    "provenance": ("Provenance", analyses.provenance),
}
_MEANINGS = {
    "fit": "The base run, with delta-method errors.",
    "posterior": "Bayesian, sampled by NUTS.",
    "mcb": "Monte Carlo/bootstrap refits.",
}
# Text stays text, so the reader's browser draws any script. Verdana has DejaVu's widths.
_SVG: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bam_pymc",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
_CONTROLS = dict.fromkeys({*range(32)} - {*b"\t\n\r"})
"""Characters that XML forbids."""


def outline(contents: Contents) -> list[Section]:
    """The sections that the folder has something for."""
    sections = [
        Section(anchor, title, [topic for topic in topics(contents) if topic.blocks])
        for anchor, (title, topics) in _SECTIONS.items()
    ]
    return [section for section in sections if section.topics]


def plots(sections: list[Section]) -> list[Plot]:
    blocks = (block for section in sections for topic in section.topics for block in topic.blocks)
    return [block for block in blocks if isinstance(block, Plot)]


def _lay_out(figure: Figure) -> None:
    """Fix the layout now. Left to ``savefig``, it costs a second drawing of the whole figure."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def draw(plot: Plot) -> None:
    """Draw a figure into its block. One that fails must not cost the reader all the others."""
    image = io.StringIO()
    try:
        with mpl.rc_context(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            mpl.style.use(["default", RC, _SVG])
            figure = plot.draw()
            _lay_out(figure)
            figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    except Exception as error:
        plot.failure = f"The figure '{plot.title}' could not be drawn: {error!r}"
        return
    encoded = base64.b64encode(image.getvalue().translate(_CONTROLS).encode()).decode()
    plot.address = f"data:image/svg+xml;base64,{encoded}"
    plot.inches = (figure.get_figwidth(), figure.get_figheight())


def _outline_of_model(contents: Contents) -> str:
    if not contents.results:
        return ""
    settings = next(iter(contents.results.values())).model.settings
    (first, last), (youngest, oldest) = settings.years, settings.ages
    return (
        f"{first}\N{EN DASH}{last}, ages {youngest}\N{EN DASH}{oldest}+, "
        f"status against {reference_name(settings)}"
    )


def render(contents: Contents, sections: list[Section], workbook: str) -> str:
    """The page's HTML, once its figures are drawn."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["plot"] = lambda block: isinstance(block, Plot)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    results = list(contents.results.values())
    problems, cautions = contents.alerts(brief=True)
    return environment.get_template("report.html").render(
        title=contents.title or "Stock assessment",
        caveat=contents.caveat,
        outline=_outline_of_model(contents),
        date=f"{datetime.now(UTC):%Y-%m-%d}",
        problems=problems,
        cautions=cautions,
        runs=[
            (r.kind, KINDS[r.kind], r.converged, analyses.facts(r), _MEANINGS[r.kind])
            for r in results
        ],
        cards=status.cards(results) if results else [],
        sections=sections,
        colours=COLOURS,
        workbook=workbook,
    )
