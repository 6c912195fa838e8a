"""Settings, life history and selectivity for the plain-loop model of plain_model.py."""

from functools import cache
from math import exp
from statistics import NormalDist

import numpy as np

TONNES = {"mt": 1, "kg": 1e-3, "g": 1e-6, "klb": 1 / 2.20462, "lb": 1e-3 / 2.20462}


def logistic(age, a50, slope):
    return 1 / (1 + exp(-slope * (age - a50)))


class Biology:
    """Settings, growth, mortality, spawning and selectivity."""

    def __init__(self, document, tables, values):
        self.document, self.tables, self.values = document, tables, values
        self.years = list(range(document["years"][0], document["years"][1] + 1))
        self.ages = list(range(document["ages"][0], document["ages"][1] + 1))
        self.sexes = range(document.get("sexes", 1))
        self.weight, self.selectivity = cache(self.weight), cache(self.selectivity)
        self.key = cache(self.key)
        self.m = self.natural_mortality()
        self.output = self.table(self.spawning_output)

    def get(self, key, default=None):
        node = self.document
        for part in key.split("."):
            if not isinstance(node, dict) or part not in node:
                return default
            node = node[part]
        return node

    def number(self, key, default=None):
        if key in self.values:
            return float(self.values[key])
        given = self.get(key, default)
        if isinstance(given, str):
            return self.number(given)
        return given["start"] if isinstance(given, dict) else given

    def in_force(self, key, year):
        """The key of the period that holds a year."""
        given = self.get(key)
        if not isinstance(given, dict) or "start" in given:
            return key
        starts = sorted(map(int, given))
        return f"{key}.{max([starts[0], *(start for start in starts if start <= year)])}"

    def table(self, function):
        return np.array([[function(sex, age) for age in self.ages] for sex in self.sexes])

    def column(self, name, age):
        return self.tables["life_history"].set_index("age")[name][age]

    def inherited(self, curve, key):
        while self.get(f"growth.{curve}.{key}") is None and self.get(f"growth.{curve}.like"):
            curve = self.get(f"growth.{curve}.like")
        return f"growth.{curve}.{key}"

    def for_sex(self, curve, sex):
        return self.get(f"growth.{curve}.male", curve) if sex else curve

    def length(self, curve, age):
        if name := self.get(self.inherited(curve, "lengths")):
            return self.column(name, age)
        linf, k, t0 = (self.number(self.inherited(curve, key)) for key in ("linf", "k", "t0"))
        return linf * (1 - exp(-k * (age + 0.5 - t0)))

    def midpoints(self):
        if ends := self.get("length_key.midpoints"):
            return np.arange(ends[0], ends[1] + 1, self.get("length_key.step"))
        name = next(name for name in self.document["compositions"] if name.startswith("lengths"))
        return np.array([float(c) for c in self.tables[name] if str(c)[0].isdigit()])

    def cdf(self, curve, age):
        mean, cv = self.length(curve, age), self.number(self.inherited(curve, "cv"))
        return NormalDist(mean, cv * mean if cv else self.number(self.inherited(curve, "sd"))).cdf

    def key(self, curve, age):
        x, cdf = self.midpoints(), self.cdf(curve, age)
        edges = [0, *(x[:-1] + (x[1] - x[0]) / 2), np.inf]
        shares = np.array([cdf(edges[i + 1]) - cdf(edges[i]) for i in range(len(x))])
        shares[x < self.get(f"growth.{curve}.min_length", 0)] = 0
        shares[x >= self.get(f"growth.{curve}.max_length", np.inf)] = 0
        return shares / shares.sum()

    def tonnes(self, curve, age):
        length = self.length(curve, age)
        if {"min_length", "max_length"} & self.get(f"growth.{curve}").keys():
            length = self.key(curve, age) @ self.midpoints()
        rule = self.get(self.inherited(curve, "weight_length")) or self.document["weight_length"]
        return rule["a"] * length ** rule["b"] * TONNES[rule["units"]]

    def weight(self, curve):
        return self.table(lambda sex, age: self.tonnes(self.for_sex(curve, sex), age))

    def natural_mortality(self):
        def at(age):
            if self.get("natural_mortality.form") == "lorenzen":
                return 3.69 * (1e6 * self.tonnes("population", age)) ** -0.305
            return self.column("natural_mortality", age)

        m, constant = (
            np.array([at(a) for a in self.ages]),
            self.number("natural_mortality.constant"),
        )
        if ends := self.get("natural_mortality.rescale_ages"):
            # Survival through those ages is what the constant M would give.
            ages = range(ends[0], ends[1] + 1)
            return m * constant * len(ages) / sum(at(age) for age in ages)
        return m * constant / self.get("natural_mortality.table_constant") if constant else m

    def female(self, age):
        if "proportion_female" in self.tables["life_history"]:
            return self.column("proportion_female", age)
        return self.get("spawning.proportion_female", 0.5)

    def recruit_share(self, sex):
        return 1 if len(self.sexes) == 1 else abs(sex - self.female(self.ages[0]))

    def spawning_output(self, sex, age):
        if self.get("spawning.output") == "column":
            return 0 if sex else self.column(self.get("spawning.column"), age)
        female = self.female(age) if len(self.sexes) == 1 else 1 - sex
        mature = female * self.column("female_maturity", age)
        if self.get("spawning.output") == "mature_weight":
            mature += (1 - female) * self.column("male_maturity", age)
        return mature * self.tonnes(
            self.for_sex(self.get("spawning.growth", "population"), sex), age
        )

    def selectivity(self, name):
        curve = self.get(f"selectivity.{name}")

        def p(key, default=None):
            return self.number(f"selectivity.{name}.{key}", default)

        def at(sex, age):
            if sex and "male" in curve:
                return self.selectivity(curve["male"])[1, age - self.ages[0]]
            if curve["form"] == "at_age":
                listed = [int(a) for a in curve["values"]]
                if "size_limit" in curve and age > max(listed):
                    cdf = self.cdf(self.for_sex("population", sex), age)
                    return cdf(curve["size_limit"]) - cdf(0)
                return p(f"values.{max(a for a in listed if a <= age)}")
            a50 = p("a50") + sex * p("male_shift", 0)
            rise = logistic(age, a50, p("slope"))
            if curve["form"] == "double_logistic":
                return rise * (1 - logistic(age, a50 + p("descent_offset"), p("descent_slope")))
            return rise

        if curve["form"] == "mixture":
            return sum(p(f"of.{part}") * self.selectivity(part) for part in curve["of"])
        if curve["form"] == "current_fishery":
            mixed = sum(self.recent(s) * self.uses(s, self.years[-1])[0] for s in self.streams)
            return mixed[[0, 0]] / sum(map(self.recent, self.streams))
        values = self.table(at)
        return values / values.max(axis=1)[:, None] if "descent_slope" in curve else values

    def uses(self, source, year):
        """A stream's or an index's selectivity in a year, and the name of its growth curve."""
        name = self.get(self.in_force(f"{source}.selectivity", year))
        mirror = name not in self.document["selectivity"]
        curve, growth = self.uses(name, year) if mirror else (self.selectivity(name), "population")
        return curve, self.get(self.in_force(f"{source}.growth", year), growth)

    def per_recruit(self, z):
        n = np.zeros(z.shape)
        for sex in self.sexes:
            n[sex, 0] = self.recruit_share(sex)
            for a in range(1, len(self.ages)):
                n[sex, a] = n[sex, a - 1] * exp(-z[sex, a - 1])
            n[sex, -1] /= 1 - exp(-z[sex, -1])
        return n

    def spawners(self, n, z):
        return (n * np.exp(-self.get("spawning.time", 0.5) * z) * self.output).sum()

    def phi(self, z):
        return self.spawners(self.per_recruit(z), z)
