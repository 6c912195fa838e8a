"""What each result of a model stands for, so that only like is compared or mixed with like."""

from bam_pymc.model import Model
from bam_pymc.spec.variables import reference_name


def definitions(model: Model) -> dict[str, dict[str, str]]:
    """For each quantity, the words for every choice that defines it.

    Assumptions about the stock, such as its maturity, are not among them. Nor is the measure of
    spawning stock or of F in a status, which is a ratio of two amounts in that measure.
    """
    settings = model.settings
    options, spawning = settings.benchmarks, settings.spawning

    def given(section: str, *keys: str) -> dict[str, str]:
        values = {f"{section}.{key}": getattr(getattr(settings, section), key) for key in keys}
        return {key: f"{key} = {_written(value)}" for key, value in values.items()}

    ssb = given("spawning", "output")
    if spawning.output == "column":
        ssb |= given("spawning", "column", "units")
    elif spawning.output == "eggs" and spawning.fecundity:
        ssb["scale"] = f"spawning.fecundity.scale = {spawning.fecundity.scale:g}"
    youngest = {"age": f"a youngest age of {settings.ages[0]}"}
    last = {"year": f"the last year {settings.years[1]}"}
    f, msy = given("benchmarks", "f"), given("benchmarks", "msy_of")
    landed = given("benchmarks", "yield_units", "weight")
    current = last | given("benchmarks", "current_years", "current_mean")
    rate = level = {"reference": f"the reference point {reference_name(settings)}"}
    if options.reference == "msy":
        rate = level = rate | msy
    else:
        level = rate | given("benchmarks", "proxy_recruitment")
    return {
        "f_status": rate | current,
        "ssb_status": level | last | given("benchmarks", "msst"),
        "f_ref": rate | f,
        "ssb_ref": level | ssb,
        "biomass_ref": level | youngest,
        "yield_ref": level | landed,
        "r0": youngest,
        "steepness": {},
        "msy": msy | landed,
        "time series": {"years": "the years {}-{}".format(*settings.years)},
    }


def _written(value: object) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return "nothing" if value is None else str(list(value) if isinstance(value, tuple) else value)


def other_meanings(first: Model, second: Model) -> dict[str, tuple[str, str]]:
    """The quantities that two models define differently, with each side of the first difference."""
    theirs, found = definitions(second), {}
    for name, ours in definitions(first).items():
        pairs = ((words, theirs[name].get(key, words)) for key, words in ours.items())
        if pair := next((pair for pair in pairs if pair[0] != pair[1]), None):
            found[name] = pair
    return found


def other_meaning(first: Model, second: Model) -> tuple[str, str] | None:
    """Words for each side of a way in which two models' status or benchmarks are not alike."""
    return next(iter(other_meanings(first, second).values()), None)
