"""Makes the fits, and remembers enough not to make one twice."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from monitor.background import Child
from monitor.files.options import ReadOptions
from monitor.tides.settings import TideSettings
from processors.errors import InputError
from processors.event_time import LATEST
from processors.samples import Floats, Times
from processors.tides.fit import POOR_FIT, fit_tide
from processors.tides.model import TideModel

Currents = tuple[Times, Floats, Floats]


class _Place(NamedTuple):
    latitude: float
    flood_heading_deg: float
    longitude: float | None


class Fitter:
    """Its methods raise InputError, with why there is no model."""

    def __init__(self, child: Child | None = None) -> None:
        self._child = child
        # For each turbine with no model, how many tries in a row have had enough flow and failed.
        self.fruitless = Counter[str]()
        # A survey's version, and its model as JSON or else its fault. Turbines can share one.
        self._surveys: dict[tuple[Path, _Place], tuple[object, bytes | str]] = {}

    def flow(self, source: str, currents: Currents, site: TideSettings, axis: float) -> TideModel:
        place = _Place(site.latitude, axis, site.longitude)
        return self._run(_fit, source, currents, place, True)

    def survey(self, site: TideSettings, until: int = LATEST) -> TideModel:
        assert site.survey
        key = site.survey, _Place(site.latitude, site.flood_heading_deg, site.longitude)
        if until != LATEST:
            return self._run(_fit_survey, *key, until)
        version = _version(site.survey)
        if key not in self._surveys or self._surveys[key][0] != version:
            try:
                model = self._run(_fit_survey, *key, until)
                self._surveys[key] = version, model.model_dump_json().encode()
            except InputError as error:
                self._surveys[key] = version, str(error)
        if isinstance(kept := self._surveys[key][1], str):
            raise InputError(kept)
        return TideModel.model_validate_json(kept)

    def _run(self, fit: Callable[..., TideModel], *arguments: object) -> TideModel:
        return self._child.call(fit, *arguments) if self._child else fit(*arguments)


def survey_source(path: Path) -> str:
    return f"survey {path.name}"


def _version(path: Path) -> object:
    try:
        status = path.stat()
    except OSError as error:
        return error.errno
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


def _fit_survey(path: Path, place: _Place, until: int) -> TideModel:
    from monitor.files.currents import read_currents  # the file readers load pandas

    time, east, north = read_currents(path, ReadOptions(), place.flood_heading_deg)
    earlier = time < until
    return _fit(survey_source(path), (time[earlier], east[earlier], north[earlier]), place, False)


def _fit(source: str, currents: Currents, place: _Place, is_axis: bool) -> TideModel:
    try:
        model = fit_tide(*currents, *place, is_axis=is_axis)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if model.variance_explained < POOR_FIT:
        raise InputError(
            f"{source}: a tide explains only {model.variance_explained:.0%} of it; check the "
            "sensor and its clock"
        )
    return model
