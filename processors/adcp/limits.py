"""The thresholds of the quality tests."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from processors.steps import Settings


class Limits(Settings):
    max_tilt_deg: PositiveFloat = 20
    min_sound_speed_m_s: float = 1400
    max_sound_speed_m_s: float = 1600
    max_motion_deg_s: PositiveFloat = 2.5
    motion_includes_heading: bool = True
    min_amplitude_db: float = 30  # Nortek
    min_amplitude_counts: float = 25  # RDI
    min_correlation_percent: float = 80  # Nortek
    min_correlation_counts: float = 64  # RDI
    max_echo_rise_counts: PositiveFloat = 30
    max_range_m: dict[Literal["1", "2", "3", "4", "5"], PositiveFloat] = Field(default_factory=dict)
    boundary_m: PositiveFloat | None = None
    max_from_median_m_s: PositiveFloat = 0.5
    spike_suspect_m_s: PositiveFloat = 1.0
    spike_fail_m_s: PositiveFloat = 2.0
    flat_line_suspect_pings: int = Field(3, ge=2)
    flat_line_fail_pings: int = Field(5, ge=2)
    flat_line_tolerance_m_s: NonNegativeFloat = 0.0
    max_speed_m_s: PositiveFloat = 8.0
    max_gradient_m_s: PositiveFloat = 0.8
    error_velocity_suspect_m_s: PositiveFloat = 0.6
    error_velocity_fail_m_s: PositiveFloat = 1.2
