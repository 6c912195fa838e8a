"""The settings that exist only to copy an ADMB template. docs/template-quirks.md explains each."""

from collections.abc import Iterator

from bam_pymc.spec.sections.settings import Settings


def quirks(settings: Settings) -> list[str]:
    """The dotted keys of those that a model uses."""
    return [key for key, used in _candidates(settings) if used]


def _candidates(settings: Settings) -> Iterator[tuple[str, object]]:
    initial, recruitment = settings.initial, settings.recruitment
    yield "yearly.initial_output", settings.yearly.initial_output == "reference"
    yield "length_key.width", settings.length_key.width
    yield "length_key.normal_cdf", settings.length_key.normal_cdf == "admb"
    yield "recruitment.correct_next_year", not recruitment.correct_next_year
    yield "recruitment.penalty", recruitment.penalty == "squares"
    yield "initial.first_year_z", initial.first_year_z == "initial"
    terms = initial.streams or []
    yield "initial.streams", any(t.f_from or t.deviations_from or t.whole_series for t in terms)
    yield "initial.share_of", initial.share_of
    for name, curve in settings.selectivity.items():
        yield f"selectivity.{name}.both_sexes_female", curve.both_sexes_female
    for name, stream in settings.streams.items():
        yield f"{name}.in_total_mortality", not stream.in_total_mortality
    for name, composition in settings.compositions.items():
        yield f"compositions.{name}.old_ages", composition.old_ages == "drop"
        yield f"compositions.{name}.row_sums", composition.row_sums == "as_given"
        yield f"compositions.{name}.empty_rows", composition.empty_rows == "keep"
        yield f"compositions.{name}.proportions_of", composition.proportions_of == "weight"
        yield f"compositions.{name}.predicted_years", composition.predicted_years == "index"
    yield "likelihood.cv_as_sd", settings.likelihood.cv_as_sd
