"""BAM's equations in plain loops, as a check on the graph.

It reads the raw TOML document and DataFrames, and imports nothing from the package. Every array at
age is indexed [sex, age], and `values` holds the estimated variables by name.
"""

from math import exp, lgamma, log, sqrt

import numpy as np
from plain_biology import TONNES, Biology
from scipy import optimize, stats

FISH = {"fish": 1, "kfish": 1000}


def prior(x, p):
    if p["dist"] == "lognormal":
        v = log(1 + p["cv"] ** 2)
        return 0.5 * (log(x / p["mode"]) ** 2 / v + log(v))
    v = p.get("variance") or (p["cv"] * p["mean"]) ** 2
    if p["dist"] == "normal":
        return 0.5 * ((x - p["mean"]) ** 2 / v + log(v))
    k = p["mean"] * (1 - p["mean"]) / v - 1
    return -stats.beta.logpdf(x, p["mean"] * k, (1 - p["mean"]) * k)


def composition_term(family, observed, predicted, n, weight, theta, e=1e-5):
    total = 0.0
    for o, p in zip(observed, predicted, strict=True):
        if family == "multinomial":
            total -= n * weight * (o + e) * log((p + e) / (o + e))
        elif family == "robust":
            v = o * (1 - o) + 0.1 / len(observed)
            total += 0.5 * log(v) - log(e + exp(-n * weight * (o - p) ** 2 / (2 * v)))
        else:
            total -= lgamma(n * o + n * exp(theta) * p + e) - lgamma(n * exp(theta) * p + e)
    if family == "dirichlet_multinomial":
        total += lgamma(n + n * exp(theta)) - lgamma(n * exp(theta))
    return total


class PlainModel(Biology):
    """The population, the objective by component in `terms`, and `predicted` observations."""

    def __init__(self, document, tables, values):
        super().__init__(document, tables, values)
        self.terms, self.predicted = {}, {}
        self.streams = [f"{k}.{n}" for k in ("landings", "discards") for n in self.get(k, {})]
        self.dead = {stream: self.dead_removals(stream) for stream in self.streams}
        self.f = {stream: self.stream_f(stream) for stream in self.streams}
        self.unfished_z = self.m * np.ones((len(self.sexes), 1))
        self.phi0, self.r0 = self.phi(self.unfished_z), exp(self.number("recruitment.log_r0"))
        self.sigma = self.number("recruitment.sigma", 0.6)
        self.correction = self.number("recruitment.bias_correction", exp(self.sigma**2 / 2))
        self.run()
        self.fit_removals()
        self.fit_indices()
        self.fit_compositions()
        self.penalties()
        self.objective = sum(self.terms.values())

    def dead_removals(self, stream):
        """By year: the dead removals, their CV and their units."""
        (kind, name), table, dead = stream.split("."), self.tables["removals"], {}
        sources = {fleet: f"sources.{fleet}" for fleet in self.get(f"{stream}.sources", {})}
        for fleet, key in (sources or {name: "release_mortality"}).items():
            for row in table[(table["kind"] == kind) & (table["fleet"] == fleet)].itertuples():
                rate = self.number(self.in_force(f"{stream}.{key}", row.year), 1)
                rate *= self.number(self.in_force(f"{stream}.scale", row.year), 1)
                dead.setdefault(row.year, [0, row.cv, row.units])[0] += row.value * rate
        return {year: entry for year, entry in sorted(dead.items()) if entry[0] > 0}

    def stream_f(self, stream):
        f = dict(zip(self.dead[stream], np.exp(self.values[f"{stream}.log_f"]), strict=True))
        for fill in self.get(f"{stream}.fill", []):
            (first, last), (start, end) = fill["years"], fill["from_years"]
            mean = stats.gmean([f[year] for year in range(start, end + 1)])
            f |= dict.fromkeys(range(first, last + 1), mean)
        return {year: f.get(year, 0.0) for year in self.years}

    def recent(self, stream):
        return stats.gmean([self.f[stream][year] for year in self.years[-3:]])

    def median_recruits(self, ssb):
        h, r0, phi0 = self.number("recruitment.steepness"), self.r0, self.phi0
        form = self.get("recruitment.form", "beverton_holt")
        if form == "ricker":
            return ssb / phi0 * exp(h * (1 - ssb / (r0 * phi0)))
        if form == "mean":
            return r0
        return 0.8 * r0 * h * ssb / (0.2 * r0 * phi0 * (1 - h) + (h - 0.2) * ssb)

    def equilibrium(self, phi, b):
        """The recruitment that replaces itself, by search and not by formula."""

        def surplus(recruits):
            return b * self.median_recruits(recruits * phi) / recruits - 1

        return optimize.brentq(surplus, 1e-6, 100 * self.r0) if surplus(1e-6) > 0 else 0.0

    def initial_z(self):
        rule, f = self.get("initial.rule", "share"), self.number("initial.f", 0)
        if rule == "selectivity":
            return self.m + f * self.selectivity(self.get("initial.selectivity"))
        first, early = self.years[0], {}
        for stream in self.get("initial.streams") or [
            s for s in self.dead if first in self.dead[s]
        ]:
            early[stream] = exp(np.mean(self.values[f"{stream}.log_f"][:3]))
        pattern = sum(early[stream] * self.uses(stream, first)[0] for stream in early)
        return self.m + f * pattern / (sum(early.values()) if rule == "share" else 1)

    def deviations(self):
        found = {}
        for name, key in (("deviations", "deviations"), ("early_deviations", "early_stanza.years")):
            start = (self.get(f"recruitment.{key}") or self.years[1:])[0]
            found |= dict(enumerate(self.values.get(f"recruitment.{name}", []), start))
        return found

    def run(self):
        first, r, z0 = self.years[0], self.deviations(), self.initial_z()
        self.z = {
            y: self.m + sum(self.f[s][y] * self.uses(s, y)[0] for s in self.streams)
            for y in self.years
        }
        self.within = self.z | (
            {first: z0} if self.get("initial.first_year_z") == "initial" else {}
        )
        n = self.equilibrium(self.phi(z0), 1 if first in r else self.correction)
        n = n * self.per_recruit(z0)
        n[:, 0] *= exp(r.get(first, 0))
        n[:, 1:] *= np.exp(self.values.get("initial.deviations", 0))
        self.n, self.ssb = {first: n}, {}
        for y in self.years:
            self.ssb[y] = ssb = self.spawners(self.n[y], self.within[y])
            n = self.n[y + 1] = np.zeros(n.shape)
            for a in range(len(self.ages)):
                n[:, min(a + 1, len(self.ages) - 1)] += self.n[y][:, a] * np.exp(-self.z[y][:, a])
            if self.ages[0] == 0:
                ssb = self.spawners(n, self.z.get(y + 1, self.z[y]))
            corrected = y < self.years[-1] or self.get("recruitment.correct_next_year", True)
            factor = exp(r[y + 1]) if y + 1 in r else self.correction if corrected else 1
            for sex in self.sexes:
                n[sex, 0] = self.median_recruits(ssb) * factor * self.recruit_share(sex)
        summed = self.get("benchmarks.f") == "sum"
        self.full_f = [
            sum(f[y] for f in self.f.values()) if summed else (self.z[y] - self.m).max()
            for y in self.years
        ]

    def caught(self, source, y):
        """Baranov's catch for an F of one, or the numbers that a survey sees."""
        curve = self.uses(source, y)[0]
        if source in self.streams:
            return self.n[y] * curve * (1 - np.exp(-self.z[y])) / self.z[y]
        return self.n[y] * curve * np.exp(-self.get(f"{source}.timing", 0.5) * self.within[y])

    def amount(self, source, y, units):
        if units in FISH:
            return self.caught(source, y).sum() / FISH[units]
        return (self.caught(source, y) * self.weight(self.uses(source, y)[1])).sum() / TONNES[units]

    def lognormal(self, source, observed, predicted, cv):
        e, weight = (
            self.get("likelihood.lognormal_epsilon", 1e-5),
            self.number(f"{source}.weight", 1),
        )
        sd = (
            cv / sqrt(weight)
            if self.get("likelihood.cv_as_sd")
            else sqrt(log(1 + (cv / weight) ** 2))
        )
        self.add(source, log((predicted + e) / (observed + e)) ** 2 / (2 * sd**2), predicted)

    def add(self, source, term, predicted):
        term *= self.number(f"{source}.multiplier", 1)
        self.terms[source] = self.terms.get(source, 0) + term
        self.predicted.setdefault(source, []).append(predicted)

    def fit_removals(self):
        for stream in self.streams:
            for y, (observed, cv, units) in self.dead[stream].items():
                self.lognormal(
                    stream, observed, self.f[stream][y] * self.amount(stream, y, units), cv
                )

    def fit_indices(self):
        table = self.tables["indices"].dropna(subset="value")
        for name, index in self.document["indices"].items():
            source, rows = f"indices.{name}", table[table["index"] == name]
            steps = self.values.get(f"{source}.random_walk", np.zeros(0))
            if steps.size:
                variance = index["random_walk"]["variance"]
                self.terms[f"{source}.random_walk"] = (steps**2).sum() / (2 * variance)
            for row in rows.itertuples():
                y, start = row.year, rows["year"].min()
                q = exp(self.number(f"{source}.log_q") + steps[: y - start].sum())
                if trend := index.get("trend"):
                    q *= 1 + self.number(f"{source}.trend.slope") * (min(y, trend["until"]) - start)
                if rule := index.get("density_dependence"):
                    weight = self.weight("population") * (np.array(self.ages) >= rule["min_age"])
                    n0 = self.equilibrium(self.phi0, self.correction) * self.per_recruit(
                        self.unfished_z
                    )
                    exponent = self.number(f"{source}.density_dependence.exponent")
                    q *= ((n0 * weight).sum() / (self.n[y] * weight).sum()) ** exponent
                predicted = q * self.amount(source, y, index.get("units", "fish"))
                self.lognormal(source, row.value, predicted, row.cv)

    def proportions(self, name, settings, y, bins):
        sample = self.caught(settings["of"], y)
        sample = sample / sample.sum()
        if name.startswith("lengths"):
            grid, growth = (
                self.midpoints(),
                settings.get("growth") or self.uses(settings["of"], y)[1],
            )
            shares = sum(
                sample[sex, a] * self.key(self.for_sex(growth, sex), age)
                for sex in self.sexes
                for a, age in enumerate(self.ages)
            )
        else:
            grid, shares = self.ages, sample.sum(axis=0)
            if errors := settings.get("ageing_error"):
                matrix = self.tables[errors].set_index("age").to_numpy()
                shares = sum(share * matrix[:, true] for true, share in enumerate(shares))
        folded = dict.fromkeys(bins, 0.0)
        for x, share in zip(grid, shares, strict=True):
            if x <= bins[-1] or settings.get("old_ages") != "drop":
                folded[min(max(x, bins[0]), bins[-1])] += share
        return np.array(list(folded.values()))

    def fit_compositions(self):
        for name, settings in self.get("compositions", {}).items():
            source, table, pools = (
                f"compositions.{name}",
                self.tables[name],
                self.tables.get("pooling"),
            )
            columns = [column for column in table if str(column)[0].isdigit()]
            bins = [float(column) for column in columns]
            family = settings.get("likelihood") or self.get("likelihood.compositions")
            for _, row in table[table["n"] >= settings.get("min_n", 0)].iterrows():
                pool = {int(row["year"]): 1}
                if pools is not None:
                    own = pools[(pools["table"] == name) & (pools["row_year"] == row["year"])]
                    pool = dict(zip(own["year"], own["weight"], strict=True)) or pool
                p = sum(w * self.proportions(name, settings, y, bins) for y, w in pool.items())
                p = p / sum(pool.values())
                weight, theta = settings.get("weight", 1), self.number(f"{source}.log_dispersion")
                self.add(
                    source, composition_term(family, row[columns], p, row["n"], weight, theta), p
                )

    def penalties(self):
        r, rho = (
            self.values["recruitment.deviations"],
            self.number("recruitment.autocorrelation", 0),
        )
        total = 0.0
        for i in range(len(r)):
            step = r[i] - (rho * r[i - 1] if i else 0)
            if self.get("recruitment.penalty") == "squares":
                total += step**2
            else:
                total += log(self.sigma) + (step + self.sigma**2 / 2) ** 2 / (2 * self.sigma**2)
        self.terms["recruitment"] = self.number("recruitment.weight", 1) * total
        for key in ("recruitment.early_penalty", "recruitment.late_penalty"):
            if penalty := self.get(key):
                years = range(penalty["years"][0], penalty["years"][1] + 1)
                self.terms[key] = penalty["weight"] * sum(self.deviations()[y] ** 2 for y in years)
        for name, key in (
            ("initial.deviations", "initial.deviation_weight"),
            ("recruitment.early_deviations", "recruitment.early_stanza.weight"),
        ):
            if name in self.values:
                self.terms[name] = self.number(key, 1) * (self.values[name] ** 2).sum()
        if penalty := self.get("likelihood.f_penalty"):
            over = [f - penalty["above"] for f in self.full_f if f > penalty["above"]]
            costs = [x**2 if penalty.get("form") == "square" else exp(x) - 1 for x in over]
            self.terms["f_penalty"] = penalty["weight"] * sum(costs)
        self.terms["priors"] = self.priors(self.document, "")

    def priors(self, node, path):
        if not isinstance(node, dict):
            return 0.0
        if "prior" in node:
            return prior(self.number(path[1:]), node["prior"])
        return sum(self.priors(child, f"{path}.{key}") for key, child in node.items())

    def at_f(self, f):
        """Equilibrium SPR, spawning stock and landed tonnes under the current fishing pattern."""
        last, landings = self.years[-1], [s for s in self.streams if s.startswith("landings")]
        rates = {s: self.recent(s) * self.uses(s, last)[0] for s in self.streams}
        summed = self.get("benchmarks.f") == "sum"
        f = f / (sum(map(self.recent, rates)) if summed else sum(rates.values()).max())
        weight = sum(self.recent(s) * self.weight(self.uses(s, last)[1]) for s in landings)
        weight = weight / sum(map(self.recent, landings))
        z = self.m + f * sum(rates.values())
        phi = self.phi(z)
        recruits = self.equilibrium(phi, self.correction)
        catch = self.per_recruit(z) * f * sum(rates[s] for s in landings) * (1 - np.exp(-z)) / z
        return phi / self.phi0, recruits * phi, recruits * (catch * weight).sum()
