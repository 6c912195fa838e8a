"""Short summaries of models and results, for the terminal and for Jupyter."""

import warnings
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from bam_pymc.results.shares import beyond_draws
from bam_pymc.spec.caveats import joined, of_inputs, of_scenarios
from bam_pymc.spec.model import Model
from bam_pymc.spec.plausibility import largest_fish
from bam_pymc.spec.quirks import quirks
from bam_pymc.spec.variables import MANAGEMENT, reference_name, unknowns

if TYPE_CHECKING:
    from bam_pymc.results.result import Result

KINDS = {"fit": "MAP fit", "posterior": "Posterior", "mcb": "MCB ensemble"}


def number(value: Any) -> str:
    """Four significant digits, with no exponent at everyday sizes."""
    if pd.isna(value):
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"


@dataclass
class Summary:
    """A title, lines of text, alerts and tables. All of it is plain text, never markup."""

    title: str
    lines: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)

    def text(self) -> str:
        head = [self.title, *self.lines, *(f"! {alert}" for alert in self.alerts)]
        tables = [
            t.to_string(float_format=number, na_rep="-", index_names=False) for t in self.tables
        ]
        return "\n\n".join(["\n".join(head), *tables])

    def html(self) -> str:
        def text(line: str) -> str:
            return escape(line).replace("$", "<span>$</span>")

        parts = [f"<h4>{text(self.title)}</h4>", f"<p>{'<br>'.join(map(text, self.lines))}</p>"]
        parts += [f'<p style="color:#b3261e"><b>{text(alert)}</b></p>' for alert in self.alerts]
        parts += [
            t.to_html(float_format=number, na_rep="-", index_names=False, border=0)
            for t in self.tables
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def describe_model(model: Model) -> Summary:
    settings, layout = model.settings, model._layout
    fish = largest_fish(settings, model._inputs)
    caveats = (
        settings.caveat,
        of_inputs(model._references.uncertain),
        of_scenarios(settings.projections),
    )
    copied = quirks(settings)
    free = sum(unknown.size - unknown.zero_sum for unknown in unknowns(model))
    lines = [
        f"Years {settings.years[0]}-{settings.years[1]}, "
        f"ages {settings.ages[0]}-{settings.ages[1]}+, "
        f"{'two sexes' if settings.sexes == 2 else 'one sex'}, "
        f"{settings.recruitment.form.replace('_', '-').title()} recruitment.",
        f"{free} free parameters, {len(model._references.uncertain)} uncertain inputs; "
        f"status against {reference_name(settings)}.",
        *([f"Fish grow to {number(fish[0])} mm and {number(fish[1] / 1000)} kg."] if fish else []),
        *filter(None, [joined(caveats)]),
        *([f"Set only to copy an ADMB template: {', '.join(copied)}."] if copied else []),
        *(f"Note: {note}" for note in model.notes),
    ]
    rows = {}
    for name, source in layout.sources.items():
        if composition := layout.compositions.get(name):
            family = settings.family(name.removeprefix("compositions."))
            size = number(model._inputs[f"{name}.n"].mean())
            detail = f"{family}, {len(composition.bins)} bins, mean n {size}"
        else:
            mean, cv = (model._inputs[f"{name}.{key}"].mean() for key in ("observed", "cv"))
            detail = (
                f"mean {number(mean)} {getattr(source, 'units', '')}".strip() + f", CV {cv:.2g}"
            )
        rows[name] = [source.years[0], source.years[-1], len(source.years), detail]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["first", "last", "rows", "data"])
    return Summary(settings.name, lines, model._doubts, [table])


def describe_result(result: "Result") -> Summary:
    from bam_pymc.results import estimates

    attrs = result.attrs
    if result.kind == "fit":
        facts = f"objective {attrs['objective']:.6f}, largest gradient {attrs['max_gradient']:.1e}"
    elif result.kind == "posterior":
        facts = (
            f"{attrs['draws']} draws, largest R-hat {attrs['max_rhat']:.3f}, "
            f"smallest ESS {attrs['min_ess']:.0f}, {attrs['divergences']} divergences"
        )
    else:
        facts = f"{attrs['kept']} of {attrs['trials']} trials kept"
    with warnings.catch_warnings(action="ignore"):
        table = result.benchmarks().loc[list(MANAGEMENT)]
    table = table.set_index("label")[["estimate", "se", "lower", "upper", "units"]]
    lines = [
        f"{'Converged' if result.converged else 'NOT CONVERGED'}: {facts}.",
        *filter(None, [attrs["caveat"]]),
    ]
    chances = estimates.status_probabilities(result)
    if result.kind != "fit":
        draws = estimates.draw_count(result)
        said = (f"P({key[2:]}) {_chance(share, draws)}" for key, share in chances.items())
        lines.append(f"{', '.join(said)}.")
    table = table.rename(columns={"lower": "5%", "upper": "95%"})
    return Summary(f"{KINDS[result.kind]}: {attrs['title']}", lines, result.warnings, [table])


def _chance(share: float, draws: int) -> str:
    decimals = max(3, len(str(draws - 1)))  # so that one draw never rounds away
    return beyond_draws(share, draws) or f"= {share:.{decimals}f}"


def verdict(result: "Result") -> str:
    """A result's summary without its table."""
    return replace(describe_result(result), tables=[]).text()
