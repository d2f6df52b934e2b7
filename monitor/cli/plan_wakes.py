"""Which array a plan on the command line counts its lost energy in."""

from pathlib import Path

from monitor.array.losses import with_array, with_array_file, with_array_if_sound
from monitor.array.settings import ArrayTable
from monitor.data_folder import open_for_reading
from monitor.planning.sources import Basis
from monitor.settings import Configuration
from processors.errors import InputError


def with_wakes(
    basis: Basis,
    source: Path,
    configuration: Configuration | None,
    turbine: str | None,
    path: Path | None,
    has_own_rating: bool,
) -> Basis:
    """`path` is that of --array. A configuration's own may be faulty, and the plan still made."""
    if has_own_rating:
        basis.notes.append("lost energy ignores wakes, since the options give another rating")
        return basis
    if not configuration:
        assert path
        if not turbine:
            raise InputError(f"--array needs --turbine, with the name of a structure of {path}")
        return with_array_file(basis, path, source.name, turbine)
    turbine = turbine or next(iter(configuration.turbines))
    with open_for_reading(configuration) as store:
        if not path:
            return with_array_if_sound(basis, configuration, store, turbine)
        tide = configuration.array and configuration.array.tide
        other = configuration.model_copy(update={"array": ArrayTable(file=path, tide=tide)})
        return with_array(basis, other, store, turbine)
