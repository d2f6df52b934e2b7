"""Puts the array of a file in a site's undisturbed stream, and says what that rests on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from monitor.array.settings import ArrayTable
from monitor.fit_files import load_model
from monitor.reports.wording import listed
from monitor.settings import Configuration
from monitor.stored import last_record
from monitor.study.array_file import ArrayFile
from monitor.tides.fitter import survey_source
from monitor.tides.series import TIDE_FIT
from monitor.tides.stored import stored_drift, stored_forecast
from processors.errors import InputError, suggest
from processors.power.rating import Rating
from processors.site.layout import Layout
from processors.site.power_ahead import ArrayInStream
from processors.site.turbines import TidalTurbine
from processors.site.undisturbed import REFERENCE_YEAR, Gauge, Stream, least_waked
from processors.tides.forecast import Forecast
from sinks.store import Store

# Figures that are closer than this share differ by their rounding.
_AGREE_WITHIN = 0.02


class NoTideError(InputError):
    """The array's file may be sound, but there is no stream to put it in."""


@dataclass(frozen=True)
class SetUp:
    model: ArrayInStream
    # What a reader of any figure from it should know.
    notes: list[str]


@dataclass(frozen=True)
class Makings:
    """What a service knows of its array before any file is read. A child process can take it."""

    table: ArrayTable
    # This service's turbines, and those of every service that has an array.
    ratings: Mapping[str, Rating | None]
    monitored: Sequence[str]
    gauges: Sequence[Gauge] = field(default_factory=list)

    @classmethod
    def of(cls, configuration: Configuration, store: Store | None) -> Self:
        table, turbines, fleet = (
            configuration.array,
            configuration.turbines,
            configuration.membership,
        )
        assert table
        tidal = [] if table.tide else sorted(name for name, it in turbines.items() if it.tide)
        gauges = [it for name in tidal if store and (it := _gauge(store, name))]
        ratings = {name: it.rating for name, it in turbines.items()}
        return cls(table, ratings, sorted(fleet.in_arrays if fleet else turbines), gauges)

    def read(self) -> tuple[ArrayFile, Layout]:
        file, layout = read_array(self.table.file)
        self.keeper(layout)
        return file, layout

    def own(self, layout: Layout) -> list[str]:
        return [it for it in layout.names if it in self.ratings]

    def keeper(self, layout: Layout) -> str:
        """The turbine that holds the total. Every service finds the same, and a move carries it."""
        path, named = self.table.file, self.table.total_under
        if not (present := [it for it in self.monitored if it in layout.names]):
            raise InputError(
                f"{path}: layout: no structure has the name of a turbine, such as "
                f"{self.monitored[0]}; name each as it is configured"
            )
        if named and named not in present:
            raise InputError(
                f"array.total_under: '{named}' is not a configured turbine of {path}; "
                + suggest(named, present)
            )
        return named or present[0]

    def set_up(self, file: ArrayFile, layout: Layout) -> SetUp:
        if path := self.table.tide:
            return set_up(file, [Gauge(path.name, Forecast(load_model(path)))])
        if not (gauges := [it for it in self.gauges if it.name in layout.names]):
            raise NoTideError(
                "no turbine of the array has a tide forecast here yet; one needs a tide table, "
                "and a survey or 15 days of flow, or else set array.tide"
            )
        found = set_up(file, gauges)
        if any(it in layout.names and it not in self.ratings for it in self.monitored):
            found.notes.append(
                "each service takes the stream from its own turbines, so their figures need not "
                "add up to the total; array.tide gives them one stream"
            )
        return found

    def disagreements(self, names: Sequence[str], file: ArrayFile, layout: Layout) -> list[str]:
        """Between these turbines' `rating` tables and the file. Like ones are told together."""
        found: dict[str, list[str]] = {}
        for name in names:
            rotors, rating = int(layout.rotors[layout.names.index(name)]), self.ratings[name]
            if rating and rotors and (text := _differences(rating, file.settings.tidal, rotors)):
                found.setdefault(text, []).append(name)
        return [
            f"the rating of {listed(names, 6)} differs from {file.path.name}, which is used: {text}"
            for text, names in found.items()
        ]


def read_array(path: Path) -> tuple[ArrayFile, Layout]:
    """The layout is for its names and kinds: it may yet turn with the stream."""
    try:
        file = ArrayFile.read(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    try:
        return file, file.settings.array(0, file.listed).layout
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def set_up(file: ArrayFile, gauges: Sequence[Gauge]) -> SetUp:
    """The first gauge's flood lays out an array that states no heading."""
    settings, first = file.settings, gauges[0].forecast.model
    rough = Stream.of(gauges[0], settings.current_factor)
    array, spacing = file.array(rough.axis_deg, *rough.uncorrected().at(REFERENCE_YEAR)[:2])
    stream = least_waked(array.tidal, gauges, rough)
    notes = [*_stream_notes(stream, array.layout.names), *(it.rstrip(".") for it in spacing)]
    if settings.layout.follows_heading and settings.layout.heading_deg is None:
        notes.append(
            "the array states no layout.heading_deg, so it is laid along the "
            f"{'assumed ' * first.flood_heading_assumed}flood, towards {rough.axis_deg:.0f}°"
        )
    return SetUp(ArrayInStream(array, stream), notes)


def _gauge(store: Store, turbine: str) -> Gauge | None:
    if not (forecast := stored_forecast(store, turbine)):
        return None
    fit, is_drifting = last_record(store, TIDE_FIT, turbine), bool(stored_drift(store, turbine))
    if fit and fit[1]["source"].startswith(survey_source(Path())):
        # The live correction would bring the wakes back in.
        return Gauge(turbine, Forecast(forecast.model), False, is_drifting)
    return Gauge(turbine, forecast, True, is_drifting)


def _stream_notes(stream: Stream, names: Sequence[str]) -> Iterator[str]:
    def source(gauge: Gauge) -> str:
        if not gauge.holds_wakes:
            return gauge.name + "'s survey" * (gauge.name in names)
        raised = f" (raised by {100 * (gauge.gain - 1):.0f} % for the wakes that it stands in)"
        return f"{gauge.name}'s flow" + raised * (gauge.gain >= 1.005)

    flood, ebb, gauges = source(stream.flood), source(stream.ebb), (stream.flood, stream.ebb)
    sources = flood if flood == ebb else f"{flood} on the flood, and {ebb} on the ebb"
    factor = f", times the current_factor of {stream.factor:g}" * (stream.factor != 1)
    yield f"the undisturbed stream is from {sources}{factor}"
    for name in dict.fromkeys(it.name for it in gauges if it.is_drifting):
        yield f"the current at {name} has left its forecast"
    if len(names) > 1 and not all(it.forecast.model.has_cross_current for it in gauges):
        yield "that stream has no cross-current, so its wakes never leave its axis"


def _differences(rating: Rating, turbine: TidalTurbine, rotors: int) -> str:
    pairs = {
        "power_kw": (rating.power_kw, rotors * turbine.power_kw),
        "cut_in_m_s": (rating.cut_in_m_s, turbine.cut_in),
        "rated_m_s": (rating.rated_m_s, turbine.rated_speed),
        "cut_out_m_s": (rating.cut_out_m_s or turbine.cut_out_m_s, turbine.cut_out_m_s),
    }
    return ", ".join(
        f"{key} {own:g} against {round(other, 2):g}"
        for key, (own, other) in pairs.items()
        if abs(own - other) > _AGREE_WITHIN * other
    )
