"""A tide whose current is a formula, for plans to be held against."""

import numpy as np

from monitor.tides.stored import MODEL
from processors.event_time import HOUR, MINUTE
from processors.planning.outlook import Site
from processors.planning.weather import Weather
from processors.tides.forecast import Forecast
from processors.tides.model import Constituent, Errors, TideModel
from tests.support import START

M2_H, S2_H = 12.4206012, 12.0
ERROR = 0.1


def tide(m2=2.0, s2=0.0, across=0.0, epoch=START, error=ERROR, **changes):
    """East is m2·cos + s2·cos from `epoch`, which is so a spring's peak flood. North is steady."""
    terms = [
        Constituent(
            name=name,
            frequency_cph=1 / hours,
            argument_cycles=0,
            major_m_s=size,
            minor_m_s=0,
            inclination_deg=0,
            phase_deg=0,
            inferred=False,
            parents={},
        )
        for name, hours, size in (("M2", M2_H, m2), ("S2", S2_H, s2))
    ]
    errors = error and Errors(days=7, rmse_m_s=error / 2, speed_m_s=[0, 3], bound_m_s=[error] * 2)
    fields = {"latitude": 59.0, "longitude": -3.0, "flood_heading_deg": 90}
    return TideModel(
        **fields | changes,
        flood_heading_assumed=False,
        epoch_ns=epoch,
        fitted_from_ns=epoch - 720 * HOUR,
        fitted_to_ns=epoch,
        days_with_data=30,
        rmse_m_s=0.02,
        variance_explained=0.99,
        mean_east_m_s=0,
        mean_north_m_s=across,
        constituents=terms,
        satellites={},
        errors=errors,
    )


def east_at(time, m2=2.0, s2=0.0, epoch=START):
    hours = (np.asarray(time) - epoch) / HOUR
    return m2 * np.cos(2 * np.pi * hours / M2_H) + s2 * np.cos(2 * np.pi * hours / S2_H)


def o2_mwh(start, end, **sizes):
    """By the second, from the O2's nameplate."""
    speed = np.abs(east_at(np.arange(start, end, MINUTE // 60), **sizes))
    return np.where(speed < 1, 0, 2 * np.minimum(speed / 2.5, 1) ** 3).sum() / 3600


def weather(hours, start=START, **values):
    time = start + np.round(np.asarray(hours) * 60).astype(np.int64) * MINUTE
    spread = {name: np.broadcast_to(np.array(it, float), time.shape) for name, it in values.items()}
    return Weather(time, spread)


def site(model=None, **parts):
    return Site(Forecast(model or tide()), **parts)


def store_tide(store, model, turbine="o2"):
    with store.change(turbine) as change:
        fit = {"time": model.fitted_to_ns, "basis": "", "model": model.model_dump()}
        change.put_state(MODEL, 0, fit)
