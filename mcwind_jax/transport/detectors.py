"""What a pass records. Each tally is a sum in units of one packet's luminosity.

budget        [5]  launched, escaped, absorbed by the star, lost, work
endings       [4]  packets that escaped, hit the star, were destroyed, passed the limit
spectrum      [bins, 3]  Σw, Σw², packets; by rising wavelength
origin        [bins, origins]  Σw by what last made the light (gas.py)
line_light    [lines]  Σw that escapes within the bins, by the line that last emitted it
angles        [inclinations, azimuths, bins, 3]  as spectrum, per cell of solid angle
observers     [observers, bins, 3 or 9]  isotropic-equivalent ΣI, ΣI², packets, then ΣQ, ΣU,
              ΣQ², ΣU², ΣIQ, ΣIU; a packet's contributions to a bin are summed before squaring
images        [observers, image bins, y, x, 1 or 3]  ΣI, then ΣQ, ΣU
field         [cells + 1, field bins, 4 or 5]  Σp, Σpν, Σp|n·∇v·n|, Σp², with p the comoving
              luminosity times path length: J = Σp/(4πV). With a continuum, then Σp of the
              light that the continuum of that same cell last emitted
line_field    [cells + 1, lines]  Σ wβ/|n·∇v·n| over resonances, with w comoving: the mean of
              β(n) I(n) over directions is that sum times c/(4πVν)
line_source       [sites, lines in range]  comoving energy that the lines emit, for the rays
continuum_source  [sites, bands in range]  the same of recombination and free-free light
electron_source   [sites/classes, frequencies]  the same of what electrons scatter
"""

import math

from jax import Array

from mcwind_jax.transport.backend import Numbers, namespace, pick
from mcwind_jax.transport.pytree import pytree, static


@pytree
class Bins:
    """Equal steps in wavelength (cm) or in its logarithm."""

    shortest: float
    longest: float
    count: int = static()
    logarithmic: bool = static()


@pytree
class Camera:
    """A square image centred on the star.

    +y is the projected z axis, which is also +Q. +x is y × (direction to the observer), to the
    right as seen by the observer. +U lies 45° from +y towards −x: from north through east.
    """

    half_width: float
    bins: Bins
    pixels: int = static()


@pytree
class Estimators:
    """The comoving radiation field per model cell."""

    # Rising frequencies. A frequency's bin is the number of edges below it; none gives one bin.
    field_edges: Array
    lines: bool = static(default=False)
    # Every step ends at a cell's wall, so each cell gets its exact length of path.
    every_cell: bool = static(default=False)
    # Above this frequency, the light of any cell's continuum counts as a cell's own.
    traced_above: float = math.inf


@pytree
class Sites:
    """The volumes in which a source function is one number: shells, times groups of cells."""

    radii: Numbers
    # [cells + 1]. A small cell lies in one shell as a whole.
    group: Numbers
    lowest: Numbers
    highest: Numbers
    groups: int = static()
    # So many groups in a row share a sector of the sky, and differ in density.
    classes: int = static()

    @property
    def count(self) -> int:
        return (len(self.radii) - 1) * self.groups

    def at(self, cell: Numbers, shell: Numbers) -> Numbers:
        shell = namespace(cell).clip(shell, pick(self.lowest, cell), pick(self.highest, cell))
        return shell * self.groups + pick(self.group, cell)


@pytree
class Sources:
    """Where, and at which comoving frequencies, the gas emits."""

    sites: Sites
    # Equal steps in ln ν. Only lines and bands that reach into their range count.
    frequencies: Bins
    first_line: int
    first_band: int
    lines: int = static()
    bands: int = static()


@pytree
class Detectors:
    """Only budget, endings and spectrum are always recorded; what is off costs nothing."""

    bins: Bins
    # [observers, 2]: inclination from +z and azimuth from +x, in radians.
    observers: Array | None = None
    camera: Camera | None = None
    estimators: Estimators | None = None
    sources: Sources | None = None
    # gas.origin_count(ions) records origin and line_light.
    origins: int = static(default=0)
    # Equal steps in cos(inclination) from +z to −z, and in azimuth from 0 to 2π.
    angle_bins: tuple[int, int] | None = static(default=None)
