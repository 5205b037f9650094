"""A run's spectrum against the one that TARDIS gave."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcwind_jax.files.ecsv import Columns
from mcwind_jax.snapshot import Snapshot
from mcwind_jax.tardis_reference.cases import Case, has_tardis_atoms, matching_case, stored_table
from mcwind_jax.telescope.rebinning import overlaps

# With fewer packets in a bin, the difference is too far from Gaussian for χ².
LEAST_PACKETS = 20


@dataclass(frozen=True)
class TardisComparison:
    case: Case
    reference: dict[str, np.ndarray]
    same_atoms: bool
    # For the bins that count: ours less TARDIS's, over the error of both.
    wavelength: np.ndarray
    residuals: np.ndarray

    @property
    def chi2_per_bin(self) -> float | None:
        return float(np.mean(self.residuals**2)) if len(self.residuals) else None

    @property
    def title(self) -> str:
        electrons = " with electrons" if self.case.electron_scattering else ""
        atoms = "" if self.same_atoms else "; atomic data differ"
        return f"H/He supernova, {self.case.line_mode}{electrons}{atoms}"

    @property
    def verdict(self) -> str:
        if self.chi2_per_bin is None:
            return "too few packets for χ²"
        return f"χ²/n = {self.chi2_per_bin:.2f} (n = {len(self.residuals)})"

    def summary(self) -> dict[str, Any]:
        return {
            "case": self.case.name,
            "chi2_per_bin": self.chi2_per_bin,
            "bins": len(self.residuals),
            "same_atoms": self.same_atoms,
        }


def compare_with_tardis(run: Snapshot, spectrum: Columns) -> TardisComparison | None:
    """None unless the run's physics is that of a stored case, and their ranges share a bin."""
    if (case := matching_case(run)) is None:
        return None
    reference = stored_table(case.name)
    edges = _common_edges(_edges(spectrum), _edges(reference))
    if len(edges) < 2:
        return None
    ours, our_variance, _ = _rebinned(spectrum, edges)
    theirs, their_variance, their_packets = _rebinned(reference, edges)
    # Bins are chosen by the packets that we should have, so that missing light cannot hide.
    # A focused run has more than that.
    expected = their_packets * run.packets / case.packets
    if run.recording.spectrum.is_focused:
        expected = their_packets * spectrum["packets"].sum() / their_packets.sum()
    used = np.minimum(expected, their_packets) >= LEAST_PACKETS
    residuals = (ours - theirs)[used] / np.sqrt((our_variance + their_variance)[used])
    wavelength = (edges[:-1] + edges[1:])[used] / 2
    return TardisComparison(case, reference, has_tardis_atoms(run.atoms), wavelength, residuals)


def _edges(table: Any) -> np.ndarray:
    return np.append(table["wavelength_low"], table["wavelength_high"][-1])


def _common_edges(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """TARDIS's edges where our bins are finer, else ours."""
    low, high = max(ours[0], theirs[0]) * (1 - 1e-6), min(ours[-1], theirs[-1]) * (1 + 1e-6)
    ours, theirs = (edges[(edges >= low) & (edges <= high)] for edges in (ours, theirs))
    return theirs if len(theirs) < len(ours) else ours


def _rebinned(table: Any, edges: np.ndarray) -> list[np.ndarray]:
    """Luminosity, variance and packets.

    A bin that is split is shared out by width. So is its variance, which is then that of the
    packets that really fell in each part.
    """
    own = _edges(table)
    interval, bin_, length = overlaps(own, edges[:-1], edges[1:])
    share = length / np.diff(own)[bin_]
    sums = (table["luminosity"], table["luminosity_error"] ** 2, table["packets"])
    return [np.bincount(interval, values[bin_] * share, len(edges) - 1) for values in sums]
