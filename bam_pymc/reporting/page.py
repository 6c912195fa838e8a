"""The page: its sections, its figures as embedded images, and its HTML."""

import base64
import io
import warnings
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Any

import jinja2
import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from bam_pymc.figures.description import describe
from bam_pymc.figures.style import COLOURS, RC
from bam_pymc.reporting import analyses, base_run, status
from bam_pymc.reporting.blocks import CONTROLS, Block, Plot, Section, Table, Text, Topic
from bam_pymc.reporting.contents import Contents
from bam_pymc.reporting.standard_tables import standard_tables
from bam_pymc.results.description import KINDS
from bam_pymc.spec.variables import reference_name

_SECTIONS: dict[str, tuple[str, Callable[[Contents], list[Topic]]]] = {
    "advice": ("Catch advice", partial(analyses.studies, "advice")),
    "status": ("Stock status", base_run.status),
    "fits": ("Fits to the data", base_run.fits),
    "population": ("Population", base_run.population),
    "benchmarks": ("Benchmarks", base_run.benchmarks),
    "bridge": ("Earlier assessments", partial(analyses.studies, "bridge")),
    "uncertainty": ("Uncertainty", analyses.uncertainty),
    "gap": ("Posterior against MCB", analyses.gap),
    "coverage": ("Coverage", partial(analyses.studies, "coverage")),
    "models": ("Several models", partial(analyses.studies, "models")),
    "diagnostics": ("Diagnostics", analyses.diagnostics),
    "projections": ("Projections", analyses.projections),
    "closed_loop": ("Closed loop", partial(analyses.studies, "closed_loop")),
    "tables": ("Standard tables", standard_tables),
    "warnings": ("Other warnings", analyses.other_warnings),
    "provenance": ("Provenance", analyses.provenance),
}
UNTITLED = "Stock assessment"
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


def outline(contents: Contents) -> list[Section]:
    """The sections that the folder has something for."""
    sections = [
        Section(anchor, title, [topic for topic in topics(contents) if topic.blocks])
        for anchor, (title, topics) in _SECTIONS.items()
    ]
    for section in sections:
        for topic in section.topics:
            topic.title = "" if topic.title == section.title else topic.title
    counts = Counter[str]()
    for block in numbered(sections):
        counts[block.kind] += 1
        block.number = counts[block.kind]
    return [section for section in sections if section.topics]


def numbered(sections: list[Section]) -> list[Plot | Table]:
    blocks = (block for section in sections for topic in section.topics for block in topic.blocks)
    return [block for block in blocks if isinstance(block, Plot | Table)]


def plots(sections: list[Section]) -> list[Plot]:
    return [block for block in numbered(sections) if isinstance(block, Plot)]


def _lay_out(figure: Figure) -> None:
    """Fix the layout now. Left to ``savefig``, it costs a second drawing of the whole figure."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def draw(plot: Plot, raster: bool = False) -> None:
    """Draw a figure into its block. One that fails must not cost the reader all the others."""
    image = io.StringIO()
    try:
        with mpl.rc_context(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            mpl.style.use(["default", RC, _SVG])
            figure = plot.draw()
            _lay_out(figure)
            figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
            plot.alt = f"{plot.title}. {describe(figure)}"
            if raster:
                figure.savefig(pixels := io.BytesIO(), format="png", dpi=170)
                plot.png = pixels.getvalue()
    except Exception as error:
        plot.failure = f"The figure '{plot.title}' could not be drawn: {error!r}"
        return
    encoded = base64.b64encode(image.getvalue().translate(CONTROLS).encode()).decode()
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


def opening(contents: Contents) -> list[Block]:
    """What the page's first screen says, as paragraphs."""
    results, (cautions, lesser) = list(contents.results.values()), contents.ranked()
    texts = [(_outline_of_model(contents), ""), (contents.caveat, "caution")]
    texts += [(f"NOT CONVERGED. {problem}", "problem") for problem in contents.alerts()[0]]
    for card in status.cards(results) if results else ():
        each = (
            f"{row.label}{'' if row.converged else ' (not converged)'} {row.estimate} "
            f"({row.interval}), with P({card.event}) {row.chance}"
            for row in card.rows
        )
        basis = f"{card.basis}, with its 90% interval"
        texts.append((f"{card.topic}: {card.verdict}. {basis}: {'; '.join(each)}.", ""))
    texts += [(f"Warning: {caution}", "caution") for caution in cautions]
    texts += [(f"The section Other warnings has {len(lesser)} more.", "caution")] * bool(lesser)
    return [Text(text, tone) for text, tone in texts if text]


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
    problems, (cautions, lesser) = contents.alerts()[0], contents.ranked()
    return environment.get_template("report.html").render(
        title=contents.title or UNTITLED,
        caveat=contents.caveat,
        outline=_outline_of_model(contents),
        date=f"{datetime.now(UTC):%Y-%m-%d}",
        problems=problems,
        cautions=cautions,
        lesser=len(lesser),
        runs=[
            (r.kind, KINDS[r.kind], r.converged, analyses.facts(r), _MEANINGS[r.kind])
            for r in results
        ],
        cards=status.cards(results) if results else [],
        sections=sections,
        colours=COLOURS,
        workbook=workbook,
    )
