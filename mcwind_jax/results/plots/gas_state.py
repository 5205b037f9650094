"""The state of the gas against radius."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcwind_jax.files.charts import legend_beside, note_populations, series_colours
from mcwind_jax.files.figures import COLOURS, drawing, log_ticks, panels
from mcwind_jax.plasma.diagnostics import departure_coefficients, ion_fractions, populations
from mcwind_jax.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 20_000
_SHELLS = 40
_ION_COLOURS = (*COLOURS[:7], "#6A3D9A", "#8C510A", "#A6C800", "#B2003C", "#8c8c8c")
_LOWEST_LEVELS = 6
_MOST_PANELS = 3
_FAINTEST_FRACTION = 1e-12


class _Profile:
    """Values per cell as a curve: the cells of a 1D model, else means by mass in shells."""

    def __init__(self, run: Snapshot) -> None:
        mass = run.model.density * run.model.volumes()
        self.cells = np.flatnonzero(mass > 0)
        if len(self.cells) > _MOST_CELLS:
            chosen = np.random.default_rng(0).choice(self.cells, _MOST_CELLS, replace=False)
            self.cells = np.sort(chosen)
        self.mass = mass[self.cells]
        radii = np.maximum(run.model.radii()[self.cells] / run.photosphere.radius, 1.0)
        self.averaged = run.model.mesh.dimension > 1
        self._shell = np.arange(len(radii))
        if self.averaged and len(radii):
            edges = np.geomspace(radii.min(), radii.max(), _SHELLS + 1)[1:-1]
            self._shell = np.unique(np.searchsorted(edges, radii), return_inverse=True)[1]
        self.radii = self.mean(radii)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._shell, self.mass * values) / np.bincount(self._shell, self.mass)

    def draw(self, axes: "Axes", values: np.ndarray, **style: Any) -> None:
        marker = "o" if len(self.radii) < 5 else ""
        axes.plot(self.radii, self.mean(values), marker=marker, **style)

    def finish(self, axes: np.ndarray, title: str) -> None:
        axes[0].set_title(title + (", shell means" * self.averaged), loc="left")
        if self.radii[-1] > 4 * self.radii[0]:
            axes[-1].set_xscale("log")
            axes[-1].set_xlim(1, self.radii[-1])
            log_ticks(axes[-1].xaxis)
        axes[-1].set_xlabel("Radius / stellar radius")


def plot_plasma(run: Snapshot, path: Path) -> None:
    profile = _Profile(run)
    if not len(profile.cells):
        return
    fractions = ion_fractions(run.state, run.atoms, profile.cells)
    ions = _notable_ions(run, profile.mass @ fractions / profile.mass.sum())
    with drawing(path, 8, 5) as figure:
        top, bottom = axes = panels(figure, heights=(2, 3), right=1.3)[:, 0]
        profile.draw(top, run.state.temperature[profile.cells], label="Gas")
        profile.draw(top, run.state.t_rad[profile.cells], label="Radiation", linestyle="--")
        _temperature_axis(top)
        # Each ion has a colour of its own. Dashes by element keep the curves that lie at 1 apart.
        elements = np.unique(run.atoms.ions.atomic_number[ions], return_inverse=True)[1]
        for index, (ion, element) in enumerate(zip(ions, elements, strict=True)):
            label = run.atoms.ion_names[ion].replace("_", " ")
            colour, dashes = _ION_COLOURS[index], ("-", "--", "-.", ":")[element % 4]
            profile.draw(bottom, fractions[:, ion], label=label, color=colour, linestyle=dashes)
        _log_axis(bottom, "Ion fraction", _FAINTEST_FRACTION, 3.0)
        for panel in axes:
            legend_beside(panel)
        profile.finish(axes, "State of the gas")
        note_populations(top, run.populations)


def _notable_ions(run: Snapshot, fractions: np.ndarray) -> np.ndarray:
    """Those whose lines show in the spectrum, then hydrogen and helium, then the commonest."""
    light = run.tallies.get("line_light", np.zeros(len(run.atoms.line_ion)))
    shares = np.bincount(run.atoms.line_ion, light, len(fractions)) / (light.sum() or 1.0)
    rank = np.where(shares > 1e-3, 4 + shares, 2 * (run.atoms.ions.atomic_number <= 2) + fractions)
    chosen = np.argsort(-rank, kind="stable")[: len(_ION_COLOURS)]
    return np.sort(chosen[fractions[chosen] > 0])


def plot_populations(run: Snapshot, path: Path) -> None:
    """Populations and departure coefficients of the lowest levels of the lightest ions."""
    profile, atoms = _Profile(run), run.atoms
    excited = np.bincount(atoms.levels.ion) > 1
    present = run.state.ion_density[profile.cells].any(axis=0)
    ions = np.flatnonzero(excited & present & np.isfinite(atoms.ions.ionisation_energy))
    if not len(ions := ions[:_MOST_PANELS]):
        return
    with drawing(path, 3.6 * len(ions) + 1.2, 5.5) as figure:
        axes = panels(figure, heights=(1, 1), columns=len(ions), right=1.1)
        for column, ion in zip(axes.T, ions, strict=True):
            for panel, values in zip(column, (populations, departure_coefficients), strict=True):
                levels = values(run.state, atoms, int(ion), profile.cells).T[:_LOWEST_LEVELS]
                for index, colour in enumerate(series_colours(_LOWEST_LEVELS)[: len(levels)]):
                    profile.draw(panel, levels[index], color=colour, label=f"Level {index + 1}")
            _log_axis(column[0], "Population (cm⁻³)" if ion == ions[0] else "")
            _log_axis(column[1], "Departure coefficient" if ion == ions[0] else "")
            profile.finish(column, atoms.ion_names[ion].replace("_", " "))
        legend_beside(axes[0, -1])


def _temperature_axis(axes: "Axes") -> None:
    low, high = axes.dataLim.intervaly
    if high > 10 * low or high >= 1e6:
        _log_axis(axes, "Temperature (K)")
    else:
        axes.locator_params(axis="y", nbins=4)
        axes.set_ylabel("Temperature (K)")


def _log_axis(axes: "Axes", label: str, lowest: float = 1e-100, highest: float = 1e100) -> None:
    values = np.concatenate([np.zeros(0), *(line.get_ydata() for line in axes.lines)])
    values = np.clip(values[values > 0], lowest, highest)
    low, high = (values.min() / 2, values.max() * 2) if len(values) else (0.1, 10.0)
    axes.set_ylim(low, high)
    axes.set_yscale("log")
    log_ticks(axes.yaxis)
    axes.set_ylabel(label)
