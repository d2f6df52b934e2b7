"""The file that describes an array, for a study of its yield and for the service alike."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from monitor.connections import RelativePath
from monitor.study.inputs import StudyFile, load_study
from processors.errors import InputError
from processors.samples import Floats
from processors.site.array import Array, ArraySettings
from processors.site.conditions import heading_deg
from processors.site.layout import LayoutSettings, Places


class _Layout(LayoutSettings):
    file: RelativePath | None = None


class _Array(ArraySettings, StudyFile):
    layout: _Layout


@dataclass(frozen=True)
class ArrayFile:
    path: Path
    settings: ArraySettings
    # The table of positions that it names, if any.
    layout_path: Path | None
    listed: Places

    @classmethod
    def read(cls, path: Path) -> Self:
        settings = load_study(path, _Array)
        if not (layout_path := settings.layout.file):
            return cls(path, settings, None, {})
        from monitor.files.layouts import read_layout  # the file readers load pandas

        return cls(path, settings, layout_path, read_layout(layout_path, settings.layout.kind))

    def array(self, axis_deg: float, east: Floats, north: Floats) -> tuple[Array, list[str]]:
        """Checked against these currents, with what a reader should know."""
        try:
            array = self.settings.array(axis_deg, self.listed)
            return array, array.check_spacing((east**2 + north**2) ** 0.5, heading_deg(east, north))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
