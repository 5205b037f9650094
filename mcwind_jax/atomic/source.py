"""Which atomic data a run uses."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.builtin.catalogue import BUILTIN_ELEMENTS, builtin_element
from mcwind_jax.atomic.builtin.model_atoms import MODELLED, modelled_element
from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.selection import (
    combine,
    limit_cross_sections,
    with_lowest_levels,
    without_weak_lines,
)
from mcwind_jax.elements import SYMBOLS, atomic_number, ion_name, parse_ion
from mcwind_jax.errors import InputError
from mcwind_jax.parameters import Settings, parameter
from mcwind_jax.storable import storable

_EVERY_ELEMENT = range(1, len(SYMBOLS))


@storable("atoms")
@dataclass(frozen=True, kw_only=True)
class Atoms(Settings):
    """The built-in atoms, files of atomic data, or both."""

    section = "atomic"

    max_n: int = parameter(
        10, "Highest principal quantum number of the built-in H and He.", minimum=1, maximum=40
    )
    resolve_l: bool = parameter(
        False,
        "The paper's levels for the built-in H and He: H I and He II split by l, and He I "
        "with its S, P and D terms only.",
    )
    path: Path | tuple[Path, ...] | None = parameter(
        None,
        "A file or folder of atomic data, in place of the built-in atoms. Of a list, each ion "
        "comes from the first that has lines for it.",
    )
    format: str = parameter(
        "auto",
        "The format of the files; by default it is recognised.",
        choices=("auto", "folder", "carsus", "topbase", "kurucz"),
    )
    builtin: bool | tuple[str, ...] = parameter(
        False,
        "With a path: true adds the built-in ions that the files lack, and a list such as [H,He] "
        "takes those elements from the built-in atoms whatever the files hold.",
    )
    elements: str | tuple[str, ...] | None = parameter(
        None, "Use only these elements; by default all that the model holds."
    )
    min_log_gf: float | None = parameter(
        None, "Leave out lines with a smaller log₁₀ gf.", minimum=-100, maximum=100
    )
    cross_sections: int | str | dict[str, int | str] = parameter(
        "all",
        "How many levels of each element keep their photoionisation cross-section, lowest first: "
        "a number, none or all (or -1), or these by element, as {H:5,He:none}.",
        choices=("all", "none"),
        minimum=-1,
    )

    metals: str = parameter(
        "auto",
        "The built-in C, N, O, Si, P and S: their resonance lines, or whole model atoms. By "
        "default whole for the elements that plasma=nlte solves.",
        choices=("auto", "resonance", "full"),
    )
    trim_metals: bool = parameter(
        True,
        "Join the high levels of those model atoms, and with plasma=nlte leave out the ions that "
        "this wind cannot hold.",
    )

    max_levels: dict[str, int] | None = parameter(
        None,
        "Keep only the lowest levels of these ions, as {N_IV:14}; for a comparison with a code "
        "that has small atoms.",
        minimum=1,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            counts = {ion_name(*parse_ion(name)): n for name, n in (self.max_levels or {}).items()}
        except InputError as error:
            raise InputError(f"atomic.max_levels: {error}") from None
        object.__setattr__(self, "max_levels", counts or None)
        # A wrong symbol is refused before any file is read.
        self._chosen(None)
        self._cross_section_limits()
        if lacking := self._preferred() - set(BUILTIN_ELEMENTS):
            raise InputError(
                f"atomic.builtin: there are no built-in atoms of {_symbols(lacking)}. "
                f"Choose from {_symbols(BUILTIN_ELEMENTS)}."
            )
        if self.path == ():
            raise InputError("atomic.path is an empty list. Name a file, or leave the key out.")

    def load(
        self,
        elements: Collection[str] | None = None,
        solved: Collection[str] = (),
        left_out: Collection[str] = (),
    ) -> AtomicData:
        """The data of `elements`, which are those that the model holds; by default of all.

        `solved` are the elements that NLTE is wanted for, and `left_out` the ions of their
        built-in model atoms that it can do without.
        """
        chosen = self._chosen(elements)
        paths = (self.path,) if isinstance(self.path, Path) else self.path or ()
        preferred = chosen & self._preferred()
        sets: list[Sequence[Ion]] = []
        if paths:
            from mcwind_jax.atomic.readers.formats import read_sets

            sets += read_sets(paths, self.format, chosen - preferred)
        # A model atom is not mixed with a file's ions unless it is asked for.
        in_files = {ion.atomic_number for ions in sets for ion in ions}
        full = {"full": chosen, "auto": set(map(atomic_number, solved)) - in_files}
        built_in = chosen if self.builtin is True or not paths else preferred
        for z in sorted(built_in.intersection(BUILTIN_ELEMENTS)):
            if z in MODELLED and z in full.get(self.metals, ()):
                sets.append(modelled_element(z, self._is_joined, left_out))
            else:
                sets.append(builtin_element(z, self.max_n, self.resolve_l))
        names = [str(path) for path in paths]
        if self.builtin or not paths:
            names.append(f"built-in atoms (n ≤ {self.max_n})")
        source = " + ".join(names)

        ions = combine(sets)
        self._require_elements(ions, chosen, source)
        ions = [with_lowest_levels(ion, (self.max_levels or {}).get(ion.name)) for ion in ions]
        if self.min_log_gf is not None:
            ions = [without_weak_lines(ion, 10**self.min_log_gf) for ion in ions]
        return assemble(limit_cross_sections(ions, self._cross_section_limits()), source)

    def _is_joined(self, ion: str) -> bool:
        return self.trim_metals and ion not in (self.max_levels or {})

    def _chosen(self, in_model: Collection[str] | None) -> set[int]:
        held = set(map(atomic_number, in_model)) if in_model else set(_EVERY_ELEMENT)
        if self.elements is None:
            return held
        listed = _numbers(self.elements, "atomic.elements")
        if not held & listed:
            raise InputError(
                f"atomic.elements lists none of the model's elements. Add one of {_symbols(held)}."
            )
        return held & listed

    def _preferred(self) -> set[int]:
        return set() if isinstance(self.builtin, bool) else _numbers(self.builtin, "atomic.builtin")

    def _cross_section_limits(self) -> dict[int, int]:
        """By atomic number, for the elements that have a limit."""
        given = self.cross_sections
        if isinstance(given, dict):
            by_element = {min(_numbers(key, "atomic.cross_sections")): given[key] for key in given}
        else:
            by_element = dict.fromkeys(_EVERY_ELEMENT, given)
        return {
            z: 0 if limit == "none" else int(limit)
            for z, limit in by_element.items()
            if limit not in ("all", -1)
        }

    def _require_elements(self, ions: list[Ion], chosen: set[int], source: str) -> None:
        lacking = chosen - {ion.atomic_number for ion in ions}
        if not ions:
            raise InputError(
                f"{source}: no data for any of the run's elements ({_symbols(lacking)}). Give "
                "atomic.path a set that has them, or add the built-in atoms with "
                "atomic.builtin=true."
            )
        if lacking and self.elements is not None:
            raise InputError(
                f"atomic.elements: no data for {_symbols(lacking)} in {source}. Add a set that "
                "has them to atomic.path, or take them off the list."
            )


def _numbers(symbols: str | Iterable[str], key: str) -> set[int]:
    try:
        return set(map(atomic_number, [symbols] if isinstance(symbols, str) else symbols))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _symbols(numbers: Collection[int]) -> str:
    shown = [SYMBOLS[z] for z in sorted(numbers)]
    return ", ".join(shown if len(shown) <= 12 else [*shown[:12], "…"])
