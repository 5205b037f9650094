"""Which atomic data a run uses."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from mcwind_jax.atomic.assembly import assemble
from mcwind_jax.atomic.builtin.catalogue import BUILTIN_ELEMENTS, builtin_element
from mcwind_jax.atomic.data import AtomicData
from mcwind_jax.atomic.ion import Ion
from mcwind_jax.atomic.selection import combine, limit_cross_sections, without_weak_lines
from mcwind_jax.elements import SYMBOLS, atomic_number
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

    def __post_init__(self) -> None:
        super().__post_init__()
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

    def load(self, elements: Collection[str] | None = None) -> AtomicData:
        """The data of `elements`, which are those that the model holds; by default of all."""
        chosen = self._chosen(elements)
        paths = (self.path,) if isinstance(self.path, Path) else self.path or ()
        preferred = chosen & self._preferred()
        sets = [self._builtin_ions(preferred)]
        if paths:
            from mcwind_jax.atomic.readers.formats import read_sets

            sets += read_sets(paths, self.format, chosen - preferred)
        if self.builtin is True or not paths:
            sets.append(self._builtin_ions(chosen - preferred))
        names = [str(path) for path in paths]
        if self.builtin or not paths:
            names.append(f"built-in atoms (n ≤ {self.max_n})")
        source = " + ".join(names)

        ions = combine(sets)
        self._require_elements(ions, chosen, source)
        if self.min_log_gf is not None:
            ions = [without_weak_lines(ion, 10**self.min_log_gf) for ion in ions]
        return assemble(limit_cross_sections(ions, self._cross_section_limits()), source)

    def _builtin_ions(self, elements: set[int]) -> list[Ion]:
        present = [z for z in BUILTIN_ELEMENTS if z in elements]
        return [ion for z in present for ion in builtin_element(z, self.max_n, self.resolve_l)]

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
