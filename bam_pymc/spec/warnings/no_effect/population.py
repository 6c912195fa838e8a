"""Settings of recruitment, the first year and process error that have no effect."""

from collections.abc import Iterator

from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.sections.recruitment import CENTRED
from bam_pymc.spec.warnings.no_effect.idle import Idle


def _stays_zero(match: Match, name: str, parameter: Parameter) -> bool:
    """Whether a parameter is 0 in the fit, and in every draw too."""
    name = parameter.same_as or name
    holder = match.settings.parameters[name]
    return holder.fixed and holder.start == 0 and name not in match.settings.uncertain


def _recruitment(match: Match) -> Iterator[Idle]:
    settings, section = match.settings, match.settings.recruitment
    if section.form == "mean":
        cause, because = 'recruitment.form is "mean"', ["recruitment.form"]
        yield Idle("recruitment", section, ["steepness", "lag"], cause, because)
        yield Idle("yearly", settings.yearly, ["unfished", "initial_output"], cause, because)
    if not match.layout.deviation_years:
        cause, because = "there are no deviations", ["recruitment.deviations"]
        yield Idle("recruitment", section, ["penalty", "weight", "sum_to_zero"], cause, because)
    if settings.likelihood.marginal and section.penalty in CENTRED:
        cause = "a marginal fit normalises it"
        yield Idle("recruitment", section, ["penalty"], cause, ["likelihood.marginal"])
    if _stays_zero(match, "recruitment.autocorrelation", section.autocorrelation):
        because = ["recruitment.autocorrelation"]
        yield Idle(
            "recruitment", section, ["bias_variance"], "there is no autocorrelation", because
        )
        sigma = section.sigma.same_as or "recruitment.sigma"
        exact = settings.parameters[sigma].fixed and sigma not in settings.uncertain
        if exact and section.penalty in CENTRED:
            cause = "with a fixed sigma it only adds a constant to the objective"
            yield Idle("recruitment", section, ["penalty"], cause, [*because, sigma])
    if section.after_deviations:
        cause = "after_deviations sets the next year's recruits"
        because = ["recruitment.after_deviations"]
        yield Idle("recruitment", section, ["correct_next_year"], cause, because)
    else:
        because = ["recruitment.after_deviations"]
        yield Idle("recruitment", section, ["after_mean"], "after_deviations is not given", because)


def _initial(match: Match) -> Iterator[Idle]:
    initial = match.settings.initial

    def idle(keys: list[str], cause: str, *because: str) -> Idle:
        return Idle("initial", initial, keys, cause, [f"initial.{key}" for key in because])

    pattern = ["streams", "share_of", "mean_years"]
    if not initial.deviations:
        yield idle(["deviation_weight"], "initial.deviations is false", "deviations")
    if _stays_zero(match, "initial.f", initial.f):
        yield idle(["rule", "selectivity", *pattern], "initial.f is 0", "f")
    if initial.rule != "share":
        keys = pattern if initial.rule == "selectivity" else ["share_of"]
        yield idle(keys, f'the rule is "{initial.rule}"', "rule")
    terms = [*(initial.streams or []), *(initial.share_of or [])]
    alone = len(initial.streams or match.layout.earliest_streams) == 1
    if initial.rule == "share" and alone and not initial.share_of:
        cause = "one stream has the whole share of the initial F"
        yield idle(["mean_years"], cause, "rule", "streams")
        for term in terms:
            keys = ["f_from", "deviations_from", "whole_series"]
            yield Idle("initial.streams", term, keys, cause, ["initial.rule"])
    if initial.streams and all(term.whole_series for term in terms):
        yield idle(["mean_years"], "every stream has whole_series", "streams")
    for key in ("streams", "share_of"):
        for term in getattr(initial, key) or []:
            if term.whole_series:
                yield Idle(f"initial.{key}", term, ["deviations_from"], "it has whole_series")


def _processes(match: Match) -> Iterator[Idle]:
    processes = match.settings.process
    for name in match.refs.processes:
        if _stays_zero(match, f"process.{name}.sd", processes[name].sd):
            yield Idle("process", processes, [name], "its sd is 0", [f"process.{name}.sd"])


RULES = (_recruitment, _initial, _processes)
