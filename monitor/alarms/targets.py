"""What a rule watches on its turbine: which records, by what name, and in what unit."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from monitor.alarms.rules import AlarmSettings
from processors.adcp.steps import ADCP_CELLS, instrument_input
from processors.event_time import from_seconds
from processors.fatigue.steps import FATIGUE
from processors.loads.pitch import BLADE_PITCH
from processors.loads.rotor_steps import TORQUE_CHECK
from processors.loads.steps import TORQUE
from processors.power.steps import PERFORMANCE, POWER
from processors.waves.steps import WAVE_SPECTRUM

if TYPE_CHECKING:
    from monitor.turbine_settings import TurbineSettings

_IN_THE_CHANNELS_UNIT = {
    *("mean", "min", "max", "std", "rms", "offset", "residual_std", "zero_shift", "shift_limit"),
    *("del", "del_1h", "del_24h", "del_lifetime"),
}
_UNITS = (
    dict.fromkeys(("hs", "hs_low", "hs_high", "hmax", "range_m"), "m")
    | dict.fromkeys(("tp", "te", "tz", "lifetime_s"), "s")
    | dict.fromkeys(("current", "x", "y", "z"), "m/s")
    | dict.fromkeys(("travel", "rate_rms", "rate_max"), "deg/s")
    | dict.fromkeys(("range", "distance"), "deg")
    | {"power": "kW/m"}
)
_SPANS: dict[float, str] = {1: "s", 60: "min", 3600: "h", 86_400: "day"}


@dataclass(frozen=True)
class Target:
    label: str
    # Of the limit, which for a rate is not that of the samples.
    unit: str | None
    # How far apart its values are due, where that is known.
    period: int = 0
    tags: dict[str, str] = field(default_factory=dict)
    # The channels or instruments that it is computed from.
    inputs: tuple[str, ...] = ()
    is_derived: bool = False


def find_target(rule: AlarmSettings, turbine: "TurbineSettings", derived: set[str]) -> Target:
    """Raises ValueError for a rule that could never raise."""
    if rule.channel:
        _check_within_range(rule, turbine)
        stated = turbine.channels.get(rule.channel)
        period = from_seconds(stated.period_s or 0) if stated else 0
        label, unit, tags = rule.channel, turbine.unit(rule.channel), {}
    else:
        tags, period = (
            rule.resolve_tags(_tag_choices(rule, turbine)),
            rule.series.every or rule.series.span or 0,
        )
        _check_has_values(rule, turbine, tags)
        shown = [
            it if key in ("channel", "instrument") else f"{key} {it}"
            for key, it in tags.items()
            if key != "method"
        ]
        label = f"{rule.result} of {', '.join(shown)}" if shown else str(rule.result)
        unit = "m2/Hz" if rule.series is WAVE_SPECTRUM else _UNITS.get(rule.column)
        if rule.column in _IN_THE_CHANNELS_UNIT and "channel" in tags:
            unit = turbine.unit(tags["channel"])
    if rule.rate_above:
        span = _SPANS.get(rule.rate_per_s, f"{rule.rate_per_s:g} s")
        label, unit = f"rate of {label}", f"{unit or ''} per {span}".strip()
    return Target(label, unit, period, tags, _inputs(rule, turbine, tags), rule.channel in derived)


def _inputs(
    rule: AlarmSettings, turbine: "TurbineSettings", tags: dict[str, str]
) -> tuple[str, ...]:
    if channel := rule.channel or tags.get("channel"):
        return (channel,)
    if "rotor" in tags:
        return tuple(turbine.rotors[tags["rotor"]].moments)
    if "instrument" in tags:
        return (instrument_input(tags["instrument"]),)
    if rule.series in (POWER, PERFORMANCE):
        if not turbine.power:
            raise ValueError(f"'{rule.series.name}' results need the turbine's power table")
        return turbine.power.flow, turbine.power.channel
    return turbine.waves.step.paced_by


def _tag_choices(rule: AlarmSettings, turbine: "TurbineSettings") -> dict[str, list[str]]:
    if rule.series is FATIGUE:
        channels = list(turbine.fatigue)
        counted = turbine.fatigue.get(str(rule.tags.get("channel", next(iter(channels), ""))))
        slopes = [f"{it:g}" for it in sorted(set(counted.slopes if counted else ()))]
        # Damage is the same on each slope's record.
        any_will_do = rule.column.startswith("damage") and "slope" not in rule.tags
        return {"channel": channels, "slope": slopes[:1] if any_will_do else slopes}
    if rule.series is TORQUE:
        return {"channel": list(turbine.torque)}
    if rule.series is BLADE_PITCH:
        return {"channel": list(turbine.blade_pitch)}
    if rule.series is TORQUE_CHECK:
        return {"rotor": [name for name, it in turbine.rotors.items() if it.shaft]}
    if rule.series is ADCP_CELLS:
        return {"beams": ["slanted", "central"]}
    return {"method": [turbine.waves.estimator.name]}


def _check_within_range(rule: AlarmSettings, turbine: "TurbineSettings") -> None:
    valid = turbine.channels.get(str(rule.channel))
    if valid and not rule.rate_above:
        blind_above = valid.max is not None and valid.max <= rule.highest < float("inf")
        blind_below = valid.min is not None and valid.min >= rule.lowest > float("-inf")
        if (blind_above and blind_below) if rule.abs_above else (blind_above or blind_below):
            raise ValueError(
                "it could never raise, since samples beyond the channel's 'min' and 'max' are "
                "excluded; widen those"
            )
        stuck_high = valid.min is not None and rule.highest - rule.deadband < valid.min
        stuck_low = valid.max is not None and rule.lowest + rule.deadband > valid.max
        if stuck_high or stuck_low:
            raise ValueError(
                "it could never clear within the channel's 'min' and 'max'; lessen the deadband"
            )


def _check_has_values(
    rule: AlarmSettings, turbine: "TurbineSettings", tags: dict[str, str]
) -> None:
    is_damage = rule.series is FATIGUE and rule.column.startswith("damage")
    if is_damage and not turbine.fatigue[tags["channel"]].sn_curve:
        raise ValueError(f"damage needs an 'sn_curve' under fatigue.{tags['channel']}")
    if rule.series.span == 0 and not turbine.waves.rolling:
        raise ValueError("waves.rolling is off; turn it on, or watch the series 'waves'")
    is_share = "share" in rule.column or rule.column.startswith(("pass_", "coverage"))
    if is_share and any(level > 1 for level in rule.levels):
        raise ValueError(f"'{rule.column}' runs from 0 to 1; give 80 % as 0.8")
