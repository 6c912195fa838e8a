"""A case is a key, the values to try for it, and what the file must hold first."""


def case(key, *values, given=None):
    return [(key, given or {}, {key: value}) for value in values]


def swap(key, change, given=None):
    """A change of several keys that go together."""
    return [(key, given or {}, change)]


def each(path, values, given=None):
    """One value, or a tuple of them, for each of some keys of a section."""
    found = []
    for key, value in values.items():
        found += case(f"{path}.{key}", *(value if type(value) is tuple else [value]), given=given)
    return found


def estimated(start, low, high):
    return {"start": start, "bounds": [low, high]}


LENGTHS = {"compositions.lengths_trawl.of": "landings.trawl"}
BIG = {"growth.big": {"linf": 700, "k": 0.4, "t0": -0.5, "cv": 0.1}}
SCALED = {"natural_mortality.constant": 0.3, "natural_mortality.table_constant": 0.3}
AGES = "compositions.ages_trawl"
