"""A model in a few lines."""

import pandas as pd

from bam_pymc.spec.caveats import joined, of_inputs, of_scenarios, sources_of
from bam_pymc.spec.quirks import quirks
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import reference_name, unknowns
from bam_pymc.spec.warnings.magnitudes import largest_fish
from bam_pymc.summary import Summary, number


def describe(spec: Specification) -> Summary:
    settings, layout = spec.settings, spec.layout
    fish = largest_fish(settings, spec.inputs)
    caveats = (
        settings.caveat,
        of_inputs(spec.settings, spec.references.uncertain),
        sources_of(settings, spec.references.uncertain),
        of_scenarios(settings.projections),
    )
    copied = quirks(settings)
    free = sum(unknown.size - unknown.zero_sum for unknown in unknowns(spec))
    lines = [
        f"Years {settings.years[0]}-{settings.years[1]}, "
        f"ages {settings.ages[0]}-{settings.ages[1]}+, "
        f"{'two sexes' if settings.sexes == 2 else 'one sex'}, "
        f"{settings.recruitment.form.replace('_', '-').title()} recruitment.",
        f"{free} free parameters, {len(spec.references.uncertain)} uncertain inputs; "
        f"status against {reference_name(settings)}.",
        *([f"Fish grow to {number(fish[0])} mm and {number(fish[1] / 1000)} kg."] if fish else []),
        *filter(None, [_mortality(spec), joined(caveats)]),
        *([f"These serve only to copy an ADMB template: {', '.join(copied)}."] if copied else []),
        *(f"Note: {note}" for note in spec.notes),
    ]
    rows = {}
    for name, source in layout.sources.items():
        if composition := layout.compositions.get(name):
            family = settings.family(name.removeprefix("compositions."))
            size = number(spec.inputs[f"{name}.n"].mean())
            detail = f"{family}, {len(composition.bins)} bins, mean n {size}"
        else:
            mean, cv = (spec.inputs[f"{name}.{key}"].mean() for key in ("observed", "cv"))
            detail = (
                f"mean {number(mean)} {getattr(source, 'units', '')}".strip() + f", CV {cv:.2g}"
            )
        rows[name] = [source.years[0], source.years[-1], len(source.years), detail]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["first", "last", "rows", "data"])
    return Summary(settings.name, lines, spec.doubts, [table])


def _mortality(spec: Specification) -> str:
    """A sentence if M at age is not the table's, which is easily brought about by mistake."""
    options, parameters = spec.settings.natural_mortality, spec.settings.parameters
    if not (options.constant and options.table_constant):
        return ""
    constant = parameters[options.constant.same_as or "natural_mortality.constant"].start
    if constant == options.table_constant:
        return ""
    return (
        f"M at age is multiplied by {number(constant / options.table_constant)}, which is "
        f"constant ({constant:g}) over table_constant ({options.table_constant:g})."
    )
