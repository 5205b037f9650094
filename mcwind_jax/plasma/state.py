"""The state of the gas in every model cell. Densities are those inside the clumps.

Levels are held one by one, or follow from Boltzmann's law and partition functions (eqs. C.1, C.4).
"""

from dataclasses import dataclass

import numpy as np

from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.constants import K_BOLTZMANN
from mcwind_jax.storable import storable
from mcwind_jax.transport.host_tables import chunks

# With more cells than this, partition functions are interpolated between as many temperatures.
_PARTITION_NODES = 4096


@storable("excitation")
@dataclass(frozen=True)
class Excitation:
    """Which levels hold their Boltzmann weight g exp(−E/kT_rad), and which hold W times it.

    The other levels are empty.
    """

    full: np.ndarray
    diluted: np.ndarray

    @staticmethod
    def boltzmann(atoms: AtomicData, dilute: bool = False) -> "Excitation":
        """With `dilute`, only ground and metastable levels keep their full weight."""
        full = atoms.levels.metastable.astype(bool) | (not dilute)
        full[atoms.ground_level] = True
        return Excitation(full, ~full)

    def weights(self, atoms: AtomicData, t_rad: np.ndarray, dilution: np.ndarray) -> np.ndarray:
        """[cells, levels]"""
        return _boltzmann_weights(atoms, t_rad) * (self.full + self.diluted * dilution[:, None])

    def partition(
        self,
        atoms: AtomicData,
        t_rad: np.ndarray,
        dilution: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """The sum of the weights, [cells, ions]."""
        if len(t_rad) <= _PARTITION_NODES:
            full, diluted = self._sums(atoms, t_rad)
            return np.add(full, diluted * dilution[:, None], out=out)
        nodes = np.geomspace(t_rad.min(), t_rad.max() * (1 + 1e-6), _PARTITION_NODES)
        full, diluted = self._sums(atoms, nodes)
        slopes = np.diff([full, diluted], axis=1)
        total = np.empty((len(t_rad), full.shape[1])) if out is None else out
        for rows in chunks(*total.shape):
            place = np.interp(t_rad[rows], nodes, np.arange(len(nodes)))
            below = np.minimum(place.astype(int), len(nodes) - 2)
            share, factor = (place - below)[:, None], dilution[rows, None]
            total[rows] = full[below] + share * slopes[0][below]
            if self.diluted.any():
                total[rows] += factor * (diluted[below] + share * slopes[1][below])
        return total

    def _sums(self, atoms: AtomicData, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ground = atoms.ground_level
        full, diluted = np.zeros((2, len(temperature), len(ground)))
        for rows in chunks(len(temperature), len(self.full)):
            weights = _boltzmann_weights(atoms, temperature[rows])
            full[rows] = np.add.reduceat(weights * self.full, ground, axis=1)
            diluted[rows] = np.add.reduceat(weights * self.diluted, ground, axis=1)
        return full, diluted


def _boltzmann_weights(atoms: AtomicData, temperature: np.ndarray) -> np.ndarray:
    exponent = atoms.levels.energy * (-1 / (K_BOLTZMANN * temperature))[:, None]
    return atoms.levels.weight * np.exp(exponent)


@storable("radiation")
@dataclass(frozen=True)
class Radiation:
    """The measured comoving field, as the macro-atom's upward jumps need it."""

    # [cells, lines] the light that falls on each line: ⟨βI⟩/⟨β⟩ over directions, per Hz and sr.
    line_intensity: np.ndarray
    # [cells, edges] 4π∫σJ/(hν) dν in 1/s, for the edges of `Continua`.
    photoionisation: np.ndarray
    # [cells, edges] the same with the factor exp(−(hν − χ)/kT) in the integral.
    stimulation: np.ndarray
    # If given, line i reads column line_column[i] of line_intensity, which may then be narrow.
    line_column: np.ndarray | None = None


@storable("plasma_state")
@dataclass(frozen=True, kw_only=True)
class PlasmaState:
    """Populations come from `level_density` if there is one, else from `excitation`."""

    temperature: np.ndarray
    t_rad: np.ndarray
    dilution: np.ndarray
    electron_density: np.ndarray
    ion_density: np.ndarray  # [cells, ions]
    level_density: np.ndarray | None = None  # [cells, levels]
    excitation: Excitation | None = None
    # None stands for W B(T_rad), or for B(T_rad) if the field is not dilute.
    radiation: Radiation | None = None
    dilute_field: bool = True

    def levels(self, atoms: AtomicData, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Number densities, [cells, levels]."""
        if self.level_density is not None:
            return self.level_density[cells]
        assert self.excitation is not None
        weights = self.excitation.weights(atoms, self.t_rad[cells], self.dilution[cells])
        partition = np.add.reduceat(weights, atoms.ground_level, axis=1)
        ion = atoms.levels.ion
        shares = weights / np.where(partition > 0, partition, 1.0)[:, ion]
        return self.ion_density[cells][:, ion] * shares

    def inverted_lines(self, atoms: AtomicData) -> int:
        """How many lines have n_u/g_u > n_l/g_l somewhere. They are transparent there."""
        lower, upper = atoms.lines.lower, atoms.lines.upper
        if self.level_density is None:
            return self._inverted_by_dilution(atoms)
        inverted = np.zeros(len(lower), bool)
        for rows in chunks(len(self.t_rad), len(lower)):
            per_state = self.level_density[rows] / atoms.levels.weight
            inverted |= (per_state[:, upper] > per_state[:, lower] * (1 + 1e-9)).any(axis=0)
        return int(inverted.sum())

    def _inverted_by_dilution(self, atoms: AtomicData) -> int:
        """A diluted level lies below a full one if the gap is less than −kT ln W; W may pass 1."""
        assert self.excitation is not None
        lower, upper, levels = atoms.lines.lower, atoms.lines.upper, atoms.levels
        full, diluted = self.excitation.full, self.excitation.diluted
        if not diluted.any():
            return 0
        reach = (-K_BOLTZMANN * self.t_rad * np.log(np.maximum(self.dilution, 1e-300)))[:, None]
        present = self.ion_density > 0
        gap, ion = levels.energy[upper] - levels.energy[lower], levels.ion[lower]

        def within(sign: int) -> np.ndarray:
            spread = np.broadcast_to(sign * reach, present.shape)
            return gap < spread.max(axis=0, where=present, initial=0.0)[ion]

        inverted = diluted[lower] & full[upper] & within(1)
        return int((inverted | (full[lower] & diluted[upper] & within(-1))).sum())
