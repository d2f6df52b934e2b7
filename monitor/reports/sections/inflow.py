"""The turbulence and shear that the rotors met."""

from monitor.analysis.inflow import medians, stored_inflow
from monitor.reports.content import NO_DATA, Column, Row, Section
from monitor.reports.source import Source

_COLUMNS = {
    "tide": Column("Tide", "text"),
    "windows": Column("Windows", "exact"),
    "speed": Column("Speed", unit="m/s"),
    "ti": Column("Turbulence intensity"),
    "ti_denoised": Column("Intensity with waves"),
    "ti_raw": Column("Intensity with waves and noise"),
    "shear": Column("Shear exponent"),
    "good_fits": Column("Good fits", "exact"),
}


def build(source: Source) -> Section:
    section, stored = Section("Turbulence and shear"), stored_inflow(source)
    rows = [
        Row((name, *(it[key] for key in _COLUMNS)))
        for name, columns in stored.items()
        for it in medians(columns)
        if it["position"] == "upstream"
    ]
    if not rows:
        is_set_up = any(it.flow for it in source.settings.adcp.values())
        lack = NO_DATA if is_set_up else "No ADCP is set up to measure the flow."
        section.empty = "No ADCP measured a running tide upstream." if stored else lack
        return section
    section.add_table("Inflow", (Column("ADCP", "text"), *_COLUMNS.values()), rows, 40, 2)
    section.notes.append(
        "Medians of the 10-minute windows in which the ADCP was upstream and the current 0.5 m/s "
        "or more. Waves can be taken out of the intensity only if pings are at most 2 s apart. "
        "Shear is of the good fits."
    )
    return section
