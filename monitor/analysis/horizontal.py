"""Runs one study of a horizontal ADCP over any number of pings, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from monitor.analysis.pings import Pings
from processors.adcp import horizontal
from processors.adcp.axial import FiveBeams
from processors.adcp.quality import reported_mounting
from processors.errors import InputError

TABLES = ("loss", "range", "beams", "blockage")
CENTRAL_BEAM = 5
_PARTS_HELD = 100
_NO_CENTRAL_BEAM = "have no fifth beam"
_UPRIGHT = "look up or down"
_NO_BEAM_VELOCITIES = "have no slanted beams in beam or instrument coordinates"
_REMEDIES = {
    _NO_CENTRAL_BEAM: "for a four-beam profile, see `tidemon adcp inflow`",
    _UPRIGHT: "blockage needs a beam along the flow; choose another --table",
    _NO_BEAM_VELOCITIES: "record in beam coordinates, or choose another --table",
}


@dataclass(frozen=True)
class Study:
    table: str
    beam: int
    # None pools all speeds.
    class_m_s: float | None
    losses_percent: Sequence[float]
    reference_m: float


def run_study(study: Study, pings: Pings) -> tuple[pd.DataFrame, list[str]]:
    """The table, and what its reader should know."""
    if study.table == "blockage":
        limits = pings.settings.limits
        lenient = limits.model_copy(update={"max_from_median_m_s": limits.max_speed_m_s})
        pings = replace(pings, settings=pings.settings.model_copy(update={"limits": lenient}))
    parts: list[pd.DataFrame] = []
    facings: set[tuple[str, str]] = set()
    for start, decoded, results in pings.checked():
        if not (beams := FiveBeams.of(decoded, results, pings.settings.mounting)):
            pings.left_out[_NO_CENTRAL_BEAM] += 1
            continue
        facings.add((beams.mounting, reported_mounting(beams.central[0])))
        parts += _sums(study, beams, pings, start)
        if len(parts) > _PARTS_HELD:
            parts = [horizontal.add_sums(parts)]
    if pings.left_out.total() == len(pings.starts):
        why = pings.left_out.most_common(1)[0][0]
        remedy = _REMEDIES.get(why, "give the raw files instead")
        raise InputError(f"{pings.name}: its pings {why}; {remedy}")
    notices = [*_facing_notices(facings), *pings.omissions()]
    table = _table(study, horizontal.add_sums(parts)) if parts else pd.DataFrame()
    if table.empty:
        where = f" at {study.reference_m:g} m in a running tide" * (study.table == "blockage")
        lack = f"{pings.name}: too few pings passed the tests{where}; see --table loss and --limit"
        raise InputError("\n".join([lack, *notices]))
    if (table["flow"] == "unknown").any():
        notices.append("Where nothing passed in a whole window, the flow is unknown.")
    if study.table == "blockage" and (table["state"] == "unknown").any():
        notices.append(
            "The state is unknown without a site's power: parked rotors may be mixed in."
        )
    return table, notices


def _sums(study: Study, beams: FiveBeams, pings: Pings, start: int) -> Iterator[pd.DataFrame]:
    width, slanted = study.class_m_s, beams.slanted
    if study.table == "blockage":
        if beams.mounting != "horizontal":
            pings.left_out[_UPRIGHT] += 1
            return
        first, last = beams.central[0].layout.range_m[[0, -1]]
        if not first <= study.reference_m <= last:
            raise InputError(f"--normalise-at must be within the cells, {first:g} to {last:g} m")
        state = pings.states.get(start, "unknown")
        yield from horizontal.blockage_sums(beams, study.reference_m, state, width)
    elif study.table != "beams" and study.beam == CENTRAL_BEAM:
        yield from horizontal.loss_sums(beams, beams.central, 0, width)
    elif not slanted or slanted[0].layout.coordinates not in ("beam", "instrument"):
        pings.left_out[_NO_BEAM_VELOCITIES] += 1
    elif study.table == "beams":
        yield from horizontal.beam_sums(beams, slanted, pings.settings.limits, width)
    else:
        yield from horizontal.loss_sums(beams, slanted, study.beam - 1, width)


def _table(study: Study, sums: pd.DataFrame) -> pd.DataFrame:
    if study.table == "loss":
        return horizontal.loss_table(sums).round({"loss_percent": 2})
    if study.table == "range":
        return horizontal.range_table(sums, study.losses_percent).round({"range_m": 1})
    table = (horizontal.beam_table if study.table == "beams" else horizontal.blockage_table)(sums)
    return table.round(4)


def _facing_notices(facings: set[tuple[str, str]]) -> Iterator[str]:
    for mounting, reported in sorted(facings):
        if mounting != reported:
            yield (
                f"It reports facing {reported}, but its mounting is set to {mounting}, so "
                "those pings fail the tilt test."
            )
        elif mounting != "horizontal":
            yield (
                f"It looks {mounting}, NOT horizontally: distances and beam speeds are vertical, "
                "and the classes are of the current across it."
            )
