"""Which measured channel is compared with which of the model's, and in what unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from monitor.files.headings import parse_heading
from monitor.files.lookup import FLOW_NAMES
from monitor.files.statistics_tables import HS_NAMES
from monitor.files.tables import only_match
from monitor.names import conversion, matching_labels, name_key
from processors.comparison.cases import Cases
from processors.errors import InputError, suggest

SIDES = ("port", "starboard")
# ElastoDyn's and ServoDyn's names. The root moments are those that turn with the blade's pitch.
_OPENFAST = {
    "thrust": ("RotThrust", "LSShftFxa"),
    "shaft_torque": ("RotTorq", "LSShftTq", "LSShftMxa"),
    "rotor_speed": ("RotSpeed",),
    "generator_speed": ("GenSpeed",),
    "generator_torque": ("GenTq",),
    **{f"blade{n}_m{axis}": (f"RootM{axis}b{n}",) for n in (1, 2, 3) for axis in "xy"},
    **{f"blade{n}_pitch": (f"BldPitch{n}",) for n in (1, 2, 3)},
}
_NOT_LOADS = {*map(name_key, (*FLOW_NAMES, *HS_NAMES)), "time", "case", "seed", "run", "coverage"}
_NOT_LOADS |= {"tp", "count", "simulated", "elevation"}


def side_of(channel: str) -> tuple[str | None, str]:
    """The side that begins or ends a name, and the rest of the name."""
    key = name_key(channel)
    for side in SIDES:
        if key.startswith(side + "_") or key.endswith("_" + side):
            return side, key.removeprefix(side + "_").removesuffix("_" + side)
    return None, key


def named(name: str, channels: Sequence[str]) -> list[str]:
    """A name with no side, which is no channel itself, stands for both sides."""
    return matching_labels(name, channels) or [
        it for it in channels if side_of(it)[1] == name_key(name)
    ]


def side_pairs(channels: Sequence[str]) -> dict[str, tuple[str, str]]:
    by_side = {side_of(it): it for it in channels}
    return {
        rest: (channel, by_side["starboard", rest])
        for (side, rest), channel in by_side.items()
        if side == "port" and ("starboard", rest) in by_side
    }


@dataclass
class MeasuredChoice:
    """Chooses the channels that were asked for, and those that show whether a rotor was running."""

    source: Path
    asked: Sequence[str]
    renamed: Mapping[str, str]
    by_side: bool
    power: str = "power"
    compared: list[str] = field(default_factory=list)
    deadbands_deg: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, available: Sequence[str]) -> dict[str, str]:
        own = {it: it for it in available}
        for name, column in self.renamed.items():
            if name not in ("flow", "hs", "tide", "elevation"):
                found = _only(self.source, column, available, f"--map {name}=COLUMN")
                own = {it: source for it, source in own.items() if source != found} | {name: found}
        names = list(own)
        self.compared = [it for it in names if name_key(it) not in _NOT_LOADS and not self.asked]
        for name in self.asked:
            pair = side_pairs(names).get(side_of(name)[1], ())
            if not (found_names := list(pair) if self.by_side else named(name, names)):
                lacks = f"port_{side_of(name)[1]} and its starboard twin" if self.by_side else name
                choices = list(side_pairs(names)) if self.by_side else names
                remedy = suggest(name, choices) if choices else "name them with --map"
                raise InputError(f"{self.source}: has no {lacks}; {remedy[:600]}")
            self.compared += [it for it in found_names if it not in self.compared]
        powers = [it for it in names if side_of(it)[1] == "power" or it == self.power]
        return {it: own[it] for it in (*self.compared, *powers)}


@dataclass
class ModelChoice:
    """Chooses a model's channel for each measured one. `path` is the file that is being read."""

    measured: Sequence[str]
    mapped: Mapping[str, str]
    needs_all: bool
    path: Path = Path()
    taken: dict[str, str] = field(default_factory=dict)
    seen: set[str] = field(default_factory=set)

    def __call__(self, available: Sequence[str]) -> dict[str, str]:
        chosen = {}
        for channel in self.measured:
            if found := self._counterpart(channel, available):
                chosen[channel] = found
            elif self.needs_all:
                raise InputError(
                    f"{self.path}: has nothing named like {channel}; name its channel with "
                    f"--model-map {side_of(channel)[1]}=NAME"
                )
        if not chosen:
            raise InputError(
                f"{self.path}: shares no channel with the measurements; pair them with "
                "--model-map MEASURED=NAME"
            )
        self.taken |= chosen
        self.seen |= set(available)
        return chosen

    def _counterpart(self, channel: str, available: Sequence[str]) -> str | None:
        side, rest = side_of(channel)
        given = {name_key(name): it for name, it in self.mapped.items()}
        for name in (name_key(channel), rest):
            if name in given:
                return _only(self.path, given[name], available, f"--model-map {name}=NAME")
        usual = ("GenPwr",) if side and rest == "power" else _OPENFAST.get(rest, ())
        # Beside the measured total, a model's bare name is its total too.
        is_total = side and matching_labels(rest, self.measured)
        names = (channel, *(() if is_total else (rest,)), *usual)
        return next((it for name in names for it in matching_labels(name, available)), None)


def in_units(
    cases: Cases, units: Mapping[str, str | None], source: Path, own: Mapping[str, str]
) -> Cases:
    """Converted to those units. A unit on one side alone is refused: nothing shows it to match."""
    factors = {}
    for channel in cases.channels:
        unit, wanted = cases.units[channel], units[channel]
        name = own.get(channel, channel)
        if wanted and not unit:
            raise InputError(
                f"{source}: '{name}' states no unit, and what it is compared with is in {wanted}; "
                f"give --{'model-' * bool(own)}unit {name}=UNIT"
            )
        if unit and not wanted:
            raise InputError(
                f"{source}: '{name}' is in {unit}, but the measured channel that it is compared "
                f"with states no unit; give --unit {channel if own else 'NAME'}=UNIT"
            )
        try:
            factors[channel] = conversion(name, unit, wanted)
        except InputError as error:
            raise InputError(
                f"{source}: {error}, so it cannot be compared; check the pairing and the units"
            ) from None
    values = {key: it * factors[key[0]] for key, it in cases.values.items()}
    return replace(cases, values=values, units={it: units[it] for it in cases.channels})


def _only(source: Path, name: str, available: Sequence[str], option: str) -> str:
    from_heading = parse_heading(name).channel
    found = matching_labels(name, available) or matching_labels(from_heading, available)
    return only_match(source, name, found, available, option)
