"""Tide models made of plain cosines, whose slacks a formula gives."""

import numpy as np

from processors.event_time import DAY, HOUR
from processors.tides.model import Constituent, Errors, TideModel
from tests.support import START

PERIODS_H = {"M2": 12.4206012, "S2": 12, "N2": 12.6583482, "K1": 23.9344697, "O1": 25.8193417}
PERIODS_H |= {"M4": PERIODS_H["M2"] / 2}


def made_model(peak=START, epoch=START, error_m_s=None, mean_m_s=0, **amplitudes):
    """It floods eastward, and every constituent is at its strongest flood at `peak`."""
    errors = error_m_s and Errors(
        days=12, rmse_m_s=error_m_s / 2, speed_m_s=[0, 5], bound_m_s=[error_m_s] * 2
    )
    return TideModel(
        latitude=59.1,
        flood_heading_deg=90,
        flood_heading_assumed=False,
        epoch_ns=epoch,
        fitted_from_ns=START - 40 * DAY,
        fitted_to_ns=START - 5 * DAY,
        days_with_data=35,
        rmse_m_s=0.05,
        variance_explained=0.99,
        mean_east_m_s=mean_m_s,
        mean_north_m_s=0,
        constituents=[
            Constituent(
                name=name,
                frequency_cph=1 / PERIODS_H[name],
                argument_cycles=(epoch - peak) / HOUR / PERIODS_H[name] % 1,
                major_m_s=amplitude,
                minor_m_s=0,
                inclination_deg=0,
                phase_deg=0,
                inferred=False,
                parents={},
            )
            for name, amplitude in amplitudes.items()
        ],
        satellites={},
        errors=errors,
    )


def half_slack(amplitude, limit):
    """From the turn of a pure M2 stream until it reaches a speed, in nanoseconds."""
    return round(PERIODS_H["M2"] * HOUR * np.arcsin(limit / amplitude) / (2 * np.pi))
