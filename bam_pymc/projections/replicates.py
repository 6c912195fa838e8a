"""The replicates of a projection: resampled fits or draws, with their random numbers."""

from functools import cached_property

import numpy as np

from bam_pymc.equations.recruitment import stationary_variance
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.projections.fleets import changed_fishery
from bam_pymc.reference_points.benchmarks import Arrays, f_at_spr, with_benchmarks
from bam_pymc.reference_points.stock import Stock
from bam_pymc.results.estimates import GROUPS, samples
from bam_pymc.results.result import Result
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.sections.projections import MAX_F, Recruiting, Rule
from bam_pymc.spec.variables import BENCHMARKS, QUANTITIES, variable_name
from bam_pymc.units import PER_TONNE

_BENCHMARK = {"current": "f_current", "msy": "fmsy", "reference": "f_ref"}
_ROWS, _EFFORT, _RECRUITS, _MORTALITY = range(4)
"""Separate streams of random numbers, so that no scenario or horizon disturbs another's."""


def draws_of(result: Result) -> Arrays:
    """What projections start from, with a first axis of draws: one, for a fit."""
    names = [*BENCHMARKS, *(name for name, quantity in QUANTITIES.items() if quantity.each_draw)]
    if result.model.spec.layout.deviation_years:
        names.append("recruitment.deviations")
    if result.kind == "fit":
        draws = {name: np.asarray(result["estimate"][name])[None] for name in names}
    else:
        draws = {name: samples(result, name) for name in names}
    return draws | _of_mortality(result, len(draws["r0"]))


def _of_mortality(result: Result, count: int) -> Arrays:
    """If M's process runs to the last year: its state there, and how it goes on."""
    spec, group = result.model.spec, result[GROUPS[result.kind]]
    settings, years = spec.settings, spec.layout.innovation_years.get(MORTALITY)
    if not years or years[-1] < settings.years[1] or "process_deviation" not in group:
        return {}
    process, draws = settings.process[MORTALITY], result.draws()

    def value(key: str) -> np.ndarray:
        name = getattr(process, key).same_as or f"process.{MORTALITY}.{key}"
        own = draws[variable_name(name)] if variable_name(name) in draws else spec.inputs[name]
        return np.broadcast_to(own, count)

    deviations = draws["process_deviation"].sel(process=MORTALITY)
    today = np.exp(deviations.sel(year=slice(*settings.reference_years)).values).mean(axis=1)
    rho = value("correlation") if process.correlation else np.zeros(count)
    return {
        "m_deviation": deviations.values[:, -1],
        "m_step": value("sd") * np.sqrt(1 - rho**2),
        "m_lasting": rho + (process.form == "random_walk"),
        "m_today": np.ones(count) if settings.mortality_reach == "own_years" else today,
    }


def _following(plan: Plan, rule: Rule, draws: Arrays) -> Arrays:
    """Draws with the benchmarks of the fishery that a rule makes."""
    found = with_benchmarks(Model(plan.spec), changed_fishery(plan, rule, draws))
    return draws | {name: found[name] for name in BENCHMARKS}


def _named_rates(plan: Plan, draws: Arrays, changed: Rule | None) -> Arrays:
    """Each F that a rule names, by draw."""
    rates: Arrays = {}
    for key, rule in plan.rules():
        name = "reference" if rule.p_star else rule.f
        if not isinstance(name, str) or name == "rebuild" or name in rates:
            continue
        if name in _BENCHMARK:
            rates[name] = draws[_BENCHMARK[name]]
        else:
            with np.errstate(all="ignore"):
                fished = changed_fishery(plan, changed, draws) if changed else draws
                stock = Stock.from_draws(plan.spec.settings, fished)
                rates[name] = f_at_spr(stock, float(name[1:-1]) / 100)
        if (missing := np.isnan(rates[name])).mean() > 0.5:
            where = f" in {missing.sum()} of {missing.size} draws" if missing.size > 1 else ""
            cure = 'Choose another f, such as "F40%", or change benchmarks.reference or .max_f.'
            raise plan.fault(key, f'the F "{name}" does not exist{where}. {cure}')
    return rates


class Replicates:
    """Draws used equally often, each time with new recruitment and effort.

    Every scenario sees the same replicates: the common random numbers of Frebuild.

    Parameters
    ----------
    base
        The base run, as one draw. It is needed if the plan takes its target or its rates.
    count
        The number of replicates, or None for one with mean recruitment and the middle effort.
    changed
        A rule for whose fleets the benchmarks are worked out again.

    Attributes
    ----------
    target
        The SSB at which each replicate is rebuilt, or None if the model has no reference point.
    left_out
        The number of draws that lack a benchmark which the plan needs.
    excesses
        For each rule that has any, the share of replicates with an F above ``MAX_F``.
    """

    def __init__(
        self,
        plan: Plan,
        draws: Arrays,
        base: Arrays | None,
        count: int | None,
        seed: int,
        changed: Rule | None = None,
    ) -> None:
        if changed:
            draws, base = (
                _following(plan, changed, draws),
                base and _following(plan, changed, base),
            )
        self._changed = changed
        self.plan, self.options, self.settings = plan, plan.options, plan.spec.settings
        self.draws, self.stochastic, self._seed = draws, count is not None, seed
        self._rates_from = base if base and self.options.rates == "base" else draws
        self._target_from = base if base and self.options.target == "base" else draws
        self._rates = _named_rates(plan, self._rates_from, changed)
        has_target = self._target_from["ssb_ref"] > 0
        usable = np.ones(len(draws["r0"]), bool)
        if has_target.mean() >= 0.5:
            usable &= has_target
        for rate in self._rates.values():
            usable &= ~np.isnan(rate)
        if any(rule.p_star for _, rule in plan.rules()):
            usable &= ~np.isnan(draws["f_ref"])
        if not usable.any():
            cause = "no draw has every benchmark that the scenarios need; see benchmarks.reference"
            raise InputError("project", "result", cause)
        self.left_out = int((~usable).sum())
        shuffled = self._generator(_ROWS).permutation(np.flatnonzero(usable))
        self.rows = np.sort(np.resize(shuffled, count or 1))
        self.target = self.benchmark("ssb_ref") if has_target.mean() >= 0.5 else None
        self._efforts = self._generator(_EFFORT).random(count) if count else np.array([0.5])
        self.excesses = self._excesses()
        self._states = [(self._last_deviation(), self._known_variance())]
        """The recruitment deviation and its variance: in the last year, and in those after it."""
        self._m_states = [self["m_deviation"]] if count and "m_deviation" in draws else []

    def keep(self, picked: np.ndarray, years: int) -> None:
        """Take some of the replicates in place of all, each with its first years' recruits."""
        self.rows, self._efforts = self.rows[picked], self._efforts[picked]
        self.target = None if self.target is None else self.target[picked]
        self._states = [(d[picked], v[picked]) for d, v in self._states[: years + 1]]
        self._m_states = [each[picked] for each in self._m_states[: years + 1]]
        vars(self).pop("current_landings", None)

    def follows(self, rule: Rule) -> bool:
        """Whether the benchmarks are those of a rule's own fleets."""
        own = self._changed
        return own is not None and (own.closed, own.changes) == (rule.closed, rule.changes)

    def mean_recruits(self, period: Recruiting) -> np.ndarray:
        """By replicate, over a period's past years."""
        assert period.years
        first, last = (year - self.settings.years[0] for year in period.years)
        recruits = self.draws["recruits"][:, first : last + 1]
        geometric = period.mean == "geometric"
        return self.spread(
            np.exp(np.log(recruits).mean(axis=1)) if geometric else recruits.mean(axis=1)
        )

    def f_at_p_star(self, rule: Rule) -> float:
        """The F that exceeds the reference F in a share ``p_star`` of replicates."""
        return float(np.quantile(self["f_ref"], rule.p_star or 0.0, method="lower"))

    def _excesses(self) -> dict[str, float]:
        """Refuse a rule whose factors take most replicates past the largest F that can be given."""
        shares = {}
        for key, rule in self.plan.rules():
            if rule.f is None or rule.f == "rebuild":
                continue
            f = rule.multiplier * self.rate(rule.f) * self.effort(*rule.effort)
            if (share := float(np.mean(f > MAX_F))) > 0.5:
                cause = f"this comes to an F of {np.median(f):.3g}, and the most is {MAX_F:g}"
                raise self.plan.fault(key, f"{cause}. Lower f, multiplier or effort.")
            if share:
                shares[key] = share
        return shares

    def _generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=stream))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values by draw, or the base run's, as values by replicate."""
        # With replicates adjacent in memory, sums over a few ages run as long vector operations.
        return np.take(values.T, self.rows % len(values), axis=-1).T

    def __getitem__(self, name: str) -> np.ndarray:
        return self.spread(self.draws[name])

    def benchmark(self, name: str) -> np.ndarray:
        """A benchmark from wherever the target comes from."""
        return self.spread(self._target_from[name])

    def rate(self, f: float | str) -> np.ndarray:
        """A rule's F, by replicate."""
        if f == "reference":
            return self.spread(self._rates_from["f_ref"])
        return self.spread(self._rates[f] if isinstance(f, str) else np.array([f]))

    @cached_property
    def current_landings(self) -> np.ndarray:
        """Mean landings over the years that define current F, in the model's yield units."""
        options = self.settings.benchmarks
        recent = self._rates_from["landings_weight"][:, -options.current_years :]
        return self.spread(recent.mean(axis=1)) * PER_TONNE[options.yield_units]

    def effort(self, low: float, high: float) -> np.ndarray:
        """Uniform between two limits, and the same for a replicate in every year."""
        return low + (high - low) * self._efforts

    def _last_deviation(self) -> np.ndarray:
        """The last estimated recruitment deviation, faded to the model's last year."""
        years = self.plan.spec.layout.deviation_years
        if not years:
            return np.zeros(self.rows.size)
        last = self.spread(self.draws["recruitment.deviations"][:, -1])
        return last * self["autocorrelation"] ** (self.settings.years[1] - years[-1])

    def _known_variance(self) -> np.ndarray:
        """The part of the bias correction's variance that the last estimated deviation removes."""
        years = self.plan.spec.layout.deviation_years
        if not years or self.settings.recruitment.bias_variance == "step":
            return np.zeros(self.rows.size)
        rho, gap = self["autocorrelation"], self.settings.years[1] - years[-1]
        return stationary_variance(self["sigma_r"], rho) * rho ** (2 * gap)

    def multiplier(self, index: int) -> np.ndarray | float:
        """Recruits over their mean in a projected year: lognormal, and AR(1) if the model is."""
        if not self.stochastic:
            return 1.0
        while len(self._states) <= index + 1:
            rho, sigma = self["autocorrelation"], self["sigma_r"]
            shock = self._generator(_RECRUITS, len(self._states) - 1).standard_normal(rho.size)
            deviation, variance = self._states[-1]
            self._states.append((rho * deviation + sigma * shock, rho**2 * variance + sigma**2))
        deviation, variance = self._states[index + 1]
        return np.exp(deviation - variance / 2)

    def m_factor(self, index: int) -> np.ndarray | None:
        """M in a projected year over the benchmarks', if it has process error to carry forward."""
        while 0 < (done := len(self._m_states)) <= index + 1:
            shock = self._generator(_MORTALITY, done).standard_normal(self.rows.size)
            self._m_states.append(self["m_lasting"] * self._m_states[-1] + self["m_step"] * shock)
        return np.exp(self._m_states[index + 1]) / self["m_today"] if self._m_states else None
