"""What each process varies, checked against the rest of the model file."""

from collections.abc import Iterable

from bam_pymc.errors import suggest
from bam_pymc.notices import Notice, note
from bam_pymc.spec.checks.lookups import Fault
from bam_pymc.spec.sections.parameters import Parameter, walk
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.sections.settings import Settings


def curves_with(settings: Settings, name: str, curves: Iterable[str]) -> list[str]:
    """Those of some curves that have a parameter, as their own or shared."""
    return [
        curve
        for curve in curves
        for key, parameter in walk(settings.selectivity[curve], f"selectivity.{curve}")
        if name in (key, parameter.same_as)
    ]


def processes_in_use(
    settings: Settings, curves: list[str], notes: list[Notice], fault: Fault
) -> list[str]:
    """The processes that act in the model's years. Raises the first fault of any."""
    catchability = {f"indices.{name}.log_q": index for name, index in settings.indices.items()}
    shapes = [n for n, _ in walk(settings.selectivity, "selectivity") if not n.endswith("peak_age")]
    known, used = [MORTALITY, *shapes, *catchability], []
    for name, process in settings.process.items():
        key = f"process.{name}"
        if name not in known:
            cause = (
                f"'{name}' cannot vary by year. Name {MORTALITY}, an index's log_q, or a "
                f"selectivity parameter other than peak_age. {suggest(name, known)}"
            )
            raise fault(key, cause)
        for user, parameter in settings.parameters.items():
            shares = f"{parameter.same_as}.".startswith(f"{name}.") and not user.startswith(name)
            if name != MORTALITY and shares and not (name in shapes and user in shapes):
                cause = f"{user} shares this value and cannot vary with it; give that its own"
                raise fault(key, cause)
        if process.reach and name != MORTALITY:
            raise fault(f"{key}.reach", f"this key is for process.{MORTALITY} alone")
        if process.years and process.years[0] < settings.years[0]:
            raise fault(f"{key}.years", f"they start before the first year, {settings.years[0]}")
        acts = name == MORTALITY or bool(curves_with(settings, name, curves))
        acts = acts or (name in catchability and catchability[name].fitted)
        if acts and (process.years or settings.years)[0] <= settings.years[1]:
            used.append(name)
        else:
            text = f"{key} is not used in the model's years and is left out."
            notes.append(note("process.NAME.unused", text, name))
    given = settings.yearly.model_fields_set - {"columns"}
    if given and not settings.yearly.columns and MORTALITY not in settings.process:
        if settings.process.keys() & set(shapes):
            given -= {"reference_years"}
        if given:
            raise fault("yearly", f"{min(given)} has no effect without columns")
    averaged = settings.yearly.columns or settings.process.keys() & set(shapes)
    if "reference_years" in given and not averaged and settings.mortality_reach == "own_years":
        raise fault("yearly", 'reference_years has no effect with reach = "own_years"')
    return used


def spreads(
    settings: Settings, processes: list[str], parameters: dict[str, Parameter]
) -> dict[str, Parameter]:
    """The SDs and correlations that are declared as estimates, each fixed at its start.

    The joint mode of deviations and their SD lies at a bound of the SD, so a plain fit holds it.
    """
    found = walk({name: settings.process[name] for name in processes}, "process")
    return {
        name: parameters[name].model_copy(update={"fixed": True, "prior": None, "nuts_prior": None})
        for name in (parameter.same_as or name for name, parameter in found)
        if not parameters[name].fixed
    }


def reference_sentences(settings: Settings, processes: list[str]) -> list[str]:
    """Which years stand for today, for whatever has process error and shapes the benchmarks."""
    names = [name for name in processes if not name.startswith("indices.")]
    sentences = []
    if MORTALITY in names and settings.mortality_reach == "own_years":
        names.remove(MORTALITY)
        sentences.append("Benchmarks use the mean M, without its deviations.")
    first, last = settings.reference_years
    years = f"the values of {last}" if first == last else f"the means of {first}-{last}"
    text = f"Benchmarks and projections start from {years} for {', '.join(names)}"
    sentences += [f"{text}."] * bool(names)
    if MORTALITY in processes:
        sentences.append("Projections from draws carry M's process error forward.")
    return sentences + ["Projections add no deviations to selectivity."] * bool(
        {*names} - {MORTALITY}
    )
