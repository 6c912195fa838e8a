"""The tables that a SEDAR report has of the data and the base run."""

from collections.abc import Iterator
from itertools import batched

import numpy as np
import pandas as pd
import xarray as xr

from bam_pymc.figures import derived
from bam_pymc.figures.parts import source_label, spelled
from bam_pymc.reporting.blocks import Block, Table, Topic, table
from bam_pymc.reporting.contents import Contents
from bam_pymc.results.result import Result
from bam_pymc.spec import weights
from bam_pymc.units import PER_FISH, PER_TONNE

_MOST_COLUMNS = 11
_RECORDED = "As in the input table, and in its kind of weight. Discards count all fish released."


def _tables(title: str, caption: str, frame: pd.DataFrame) -> Iterator[Table]:
    """A frame under its own headings, in as many tables as it takes to fit a page's width."""
    count = -(-frame.shape[1] // _MOST_COLUMNS)
    for part, names in enumerate(batched(frame, -(-frame.shape[1] // count) if count else 1), 1):
        shown = frame[list(names)].reset_index()
        own = f"{title}, part {part} of {count}" if count > 1 else title
        yield table(own, caption, shown, {name: str(name) for name in shown})


def _by_year(columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(columns).sort_index().rename_axis("Year")


def _by_age(values: xr.DataArray, total: bool = True) -> pd.DataFrame:
    frame = values.transpose("year", "age").to_pandas().rename_axis("Year")
    assert isinstance(frame, pd.DataFrame)
    frame.columns = pd.Index(
        [*(f"Age {a}" for a in frame.columns[:-1]), f"Age {frame.columns[-1]}+"]
    )
    return frame.assign(Total=frame.sum(axis=1)) if total else frame


def _inputs(fit: Result) -> Iterator[Table]:
    spec, estimate = fit.model.spec, fit["estimate"]
    population = estimate.to_dataset().sel(growth_curve="population")
    for sex in estimate["sex"].values:
        own, whose = population.sel(sex=sex), "" if sex == "both" else f" of {sex}s"
        output = own["spawning_output"]
        columns = {
            "Length (mm)": own["length_at_age"],
            "SD of length": own["length_sd"],
            "Whole weight (kg)": own["weight"] * PER_TONNE["kg"],
            "Whole weight (lb)": own["weight"] * PER_TONNE["lb"],
            "M": own["m"],
            f"Spawning output ({spelled(output.attrs['units'])})": output,
        }
        frame = pd.DataFrame({name: values.to_series() for name, values in columns.items()})
        if "life_history" in spec.tables:
            given = spec.tables["life_history"].set_index("age").filter(regex="matur|female")
            frame = frame.join(given.rename(columns=lambda n: n.replace("_", " ").capitalize()))
        caption = "As the benchmarks take it. Spawning output is for each fish."
        yield from _tables(f"Life history{whose} at age", caption, frame.rename_axis("Age"))
    for title, layouts in (("removals", spec.layout.streams), ("indices", spec.layout.indices)):
        series = {}
        for name, layout in layouts.items():
            unit = f" ({spelled(layout.units)})" * (title == "removals")
            series[source_label(name) + unit] = pd.Series(
                spec.inputs[f"{name}.observed"], layout.years
            )
            if title == "indices":
                series[f"CV of {name.partition('.')[2]}"] = pd.Series(
                    spec.inputs[f"{name}.cv"], layout.years
                )
        caption = _RECORDED * (title == "removals")
        yield from _tables(f"Observed {title}", caption, _by_year(series))
    for key, words in (("n", "as fitted, before weighting"), ("n_fish", "in fish")):
        sizes = {
            source_label(name): pd.Series(counts, rows.years)
            for name, rows in spec.layout.compositions.items()
            if ((counts := spec.inputs[f"{name}.{key}"]) > 0).any()
        }
        yield from _tables(f"Sample sizes {words}", "", _by_year(sizes))


def _estimates(fit: Result) -> Iterator[Table]:
    spec, estimate = fit.model.spec, fit["estimate"]
    numbers = _by_age(estimate["numbers"].sum("sex") * PER_FISH["kfish"])
    yield from _tables("Numbers at age", "Thousands of fish on 1 January.", numbers)
    biomass = _by_age(derived.biomass_at_age(fit).sum("sex"))
    yield from _tables("Biomass at age", "Tonnes of whole weight on 1 January.", biomass)
    for sex in estimate["sex"].values:
        whose, curves = "" if sex == "both" else f" of {sex}s", {}
        at_age = estimate["selectivity_curves"].sel(sex=sex)
        for user, blocks in derived.selectivity_blocks(fit).items():
            for first, last, curve in blocks:
                years = f", {first}-{last}" * (len(blocks) > 1)
                curves[source_label(user) + years] = at_age.sel(curve=curve).to_series()
        yield from _tables(
            f"Selectivity{whose} at age", "", pd.DataFrame(curves).rename_axis("Age")
        )
        f = _by_age(estimate["f_at_age"].sel(sex=sex), total=False)
        yield from _tables(f"F{whose} at age", "All fleets together, with dead discards.", f)

    def by_stream(values: xr.DataArray, kind: str = "") -> pd.DataFrame:
        own = [name for name in spec.settings.streams if name.startswith(kind)]
        labels = [name.partition(".")[2] if kind else source_label(name) for name in own]
        frame = _by_year(
            {k: values.sel(stream=n).to_series() for k, n in zip(labels, own, strict=True)}
        )
        return frame.assign(Total=frame.sum(axis=1)) if kind and len(own) > 1 else frame

    f = by_stream(estimate["stream_f"]).assign(**{"All together": estimate["f"].to_series()})
    yield from _tables("F by fleet", "Each fleet's is that of its fully selected age.", f)
    units = spec.settings.benchmarks.yield_units
    for kind, title in (
        ("landings", "Estimated landings"),
        ("discards", "Estimated dead discards"),
    ):
        fish = by_stream(estimate["removals_fish"] * PER_FISH["kfish"], kind)
        yield from _tables(f"{title} in numbers", "Thousands of fish.", fish)
        for basis, factors in weights.bases(spec).items():
            amounts = estimate["removals_weight"] * (PER_TONNE[units] * factors[:, np.newaxis])
            yield from _tables(
                f"{title} in {basis} weight", f"In {spelled(units)}.", by_stream(amounts, kind)
            )


def standard_tables(contents: Contents) -> list[Topic]:
    if (fit := contents.results.get("fit")) is None:
        return []
    found: dict[str, list[Block]] = {"Inputs": [*_inputs(fit)], "The base run": [*_estimates(fit)]}
    for block in found["The base run"] if not fit.converged else ():
        assert isinstance(block, Table)
        block.caption = f"NOT CONVERGED. {block.caption}"
    return [Topic(title, blocks) for title, blocks in found.items()]
