"""Gives a plan the energy that the whole array loses while one turbine is stopped."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from monitor.array.setting_up import Makings, SetUp, read_array, set_up
from monitor.planning.sources import Basis
from monitor.settings import Configuration
from processors.errors import InputError, suggest
from processors.site.layout import Layout
from processors.site.undisturbed import Gauge
from sinks.store import Store


def with_array(basis: Basis, configuration: Configuration, store: Store, turbine: str) -> Basis:
    """Raises InputError if the array cannot be used for this turbine."""
    makings = Makings.of(configuration, store)
    file, layout = read_array(makings.table.file)
    _check_has_rotor(file.path, layout, turbine)
    found = makings.set_up(file, layout)
    found.notes.extend(makings.disagreements([turbine], file, layout))
    return _with_losses(basis, found, file.path, turbine)


def with_array_if_sound(
    basis: Basis, configuration: Configuration, store: Store, turbine: str
) -> Basis:
    """A fault in the array's file leaves the windows as they are, so it is only a note."""
    assert configuration.array
    try:
        return with_array(basis, configuration, store, turbine)
    except InputError as error:
        reason = " ".join(str(error).replace(f"{configuration.array.file.parent}/", "").split())
        return replace(basis, notes=[*basis.notes, f"lost energy ignores wakes, since {reason}"])


def with_array_file(basis: Basis, path: Path, model_name: str, turbine: str) -> Basis:
    """The plan's own tide is the undisturbed stream."""
    file, layout = read_array(path)
    _check_has_rotor(path, layout, turbine)
    return _with_losses(basis, set_up(file, [Gauge(model_name, basis.site.tide)]), path, turbine)


def _check_has_rotor(path: Path, layout: Layout, turbine: str) -> None:
    if turbine not in layout.names:
        raise InputError(f"{path} has no structure '{turbine}'; {suggest(turbine, layout.names)}")
    if not layout.rotors[layout.names.index(turbine)]:
        raise InputError(
            f"{path} gives {turbine} no tidal rotor; plan for a structure that has one"
        )


def _with_losses(basis: Basis, found: SetUp, path: Path, turbine: str) -> Basis:
    note = (
        f"lost energy is the whole array's, by {path.name}: what {turbine} would make in its "
        "neighbours' wakes, less what they gain while it leaves none"
    )
    if (factor := found.model.stream.factor) != 1:
        found.notes.append(f"the limit and peak_current are NOT multiplied by {factor:g}")
    site = replace(basis.site, lost_kw=partial(found.model.lost_kw, turbine))
    return replace(basis, site=site, notes=[*basis.notes, note, *found.notes])
