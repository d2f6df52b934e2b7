"""The standard figures of a wave spectrum (IEC TS 62600-101; Longuet-Higgins 1952)."""

from dataclasses import dataclass

import numpy as np

from processors.physics import GRAVITY, SEAWATER_DENSITY
from processors.samples import Floats

RECORD_S = 1200.0


@dataclass(frozen=True)
class Parameters:
    """One value for each spectrum. A spectrum with no energy has no periods."""

    hs: Floats  # m
    tp: Floats  # s
    te: Floats  # s
    tz: Floats  # s

    @property
    def hmax(self) -> Floats:
        """The expected largest wave in 20 minutes, in m, for Rayleigh-distributed heights."""
        root = np.sqrt(np.log(RECORD_S / self.tz))
        largest: Floats = self.hs / np.sqrt(2) * (root + np.euler_gamma / (2 * root))
        return largest

    @property
    def power(self) -> Floats:
        """The energy flux in deep, still water, in kW for each metre of crest."""
        watts: Floats = SEAWATER_DENSITY * GRAVITY**2 * self.hs**2 * self.te / (64 * np.pi)
        return watts / 1000


def spectral_parameters(
    frequency: Floats, density: Floats, width: Floats | None = None
) -> Parameters:
    """Hs = 4√m₀, Tp at the highest band, Te = m₋₁/m₀ and Tz = √(m₀/m₂).

    `frequency` rises, in Hz, and `density` is (..., bands) in m²/Hz. Without a `width`, each band
    is as wide as its distance from the one below, which is MHKiT's rule.
    """
    if width is None:
        width = np.diff(frequency, prepend=2 * frequency[0] - frequency[1])
    variance = density * width
    total = variance.sum(-1)
    m0 = np.where(total > 0, total, np.nan)
    return Parameters(
        hs=4 * np.sqrt(total),
        tp=np.where(total > 0, 1 / frequency[density.argmax(-1)], np.nan),
        te=variance @ (1 / frequency) / m0,
        tz=np.sqrt(m0 / (variance @ frequency**2)),
    )
