"""A model from a file, whose format is recognised by its content."""

import importlib
import logging
import pkgutil
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from mcwind_jax.errors import InputError
from mcwind_jax.files.text import read_head
from mcwind_jax.model import readers
from mcwind_jax.model.model import Model
from mcwind_jax.model.readers.format import Format, ReadOptions
from mcwind_jax.model.settings import ModelSource
from mcwind_jax.parameters import parameter
from mcwind_jax.storable import storable

logger = logging.getLogger(__name__)


@cache
def formats() -> dict[str, Format]:
    """Every format that a module of `readers` lists in its `FORMATS`."""
    names = [module.name for module in pkgutil.iter_modules(readers.__path__)]
    modules = [importlib.import_module(f"{readers.__name__}.{name}") for name in names]
    return {entry.name: entry for module in modules for entry in getattr(module, "FORMATS", ())}


@storable("model_file")
@dataclass(frozen=True, kw_only=True)
class ModelFile(ReadOptions):
    """A model read from a file, or from the folder of an earlier run."""

    path: Path | None = parameter(None, "The model's file, or the folder of an earlier run.")
    format: str | None = parameter(None, "The file's format; by default it is recognised.")

    def read(self) -> Model:
        path, reader = self._path, self._reader
        self._refuse_unused_keys(reader)
        logger.info("Reading %s (format: %s).", path, reader.name)
        try:
            model = reader.read(path, self)
        except InputError as error:
            if str(path.parent if path.parent.name else path) in str(error):
                raise
            raise InputError(f"{path}: {error}") from None
        except OSError as error:
            raise InputError(
                f"{error.filename or path} cannot be read: {error.strerror}."
            ) from None
        if not self.tile:
            return model
        from mcwind_jax.model.tiling import tiled

        return tiled(model)

    def missing(
        self, model: Model, star_radius: float | None = None, as_read: Model | None = None
    ) -> list[str]:
        return [*self._unset_keys(), *super().missing(model, star_radius, as_read)]

    def complete(self, model: Model) -> Model:
        if unset := self._unset_keys():
            raise InputError(f"{self.path} does not state its units. Set {', '.join(unset)}.")
        return super().complete(model)

    @property
    def has_code_units(self) -> bool:
        return "unit_length" in self._reader.keys and not self.columns

    def _unset_keys(self) -> list[str]:
        # Whoever maps columns gives their units too.
        required = () if self.columns else self._reader.required
        return [f"model.{key}" for key in required if getattr(self, key) is None]

    @property
    def _path(self) -> Path:
        if self.path is None:
            raise InputError(
                "model.path is not set. Give a model file, as model.path=wind.csv, or choose an "
                "experiment, as +experiment=beta_wind."
            )
        return self.path

    @cached_property
    def _reader(self) -> Format:
        path, known = self._path, formats()
        if self.format is not None and self.format.lower() not in known:
            raise InputError(f"model.format: {self.format!r} is unknown. Use {', '.join(known)}.")
        if path.is_dir() and self.format in (None, "run"):
            return known["run"]
        # A dataset of yt may be a folder.
        head = "" if path.is_dir() and self.format == "yt" else read_head(path)
        if self.format is not None:
            return known[self.format.lower()]
        # Whoever maps columns wants the file read as plain columns, whatever it resembles.
        candidates = [
            entry for entry in known.values() if not self.columns or "columns" in entry.keys
        ]
        try:
            for priority in sorted({entry.priority for entry in candidates}, reverse=True):
                equals = [entry for entry in candidates if entry.priority == priority]
                if fitting := [entry for entry in equals if entry.recognises(path, head)]:
                    return _only_one(fitting, path)
        except OSError as error:
            raise InputError(
                f"{error.filename or path} cannot be read: {error.strerror}."
            ) from None
        raise InputError(
            f"{path} is in no format that is known. If it is damaged, copy it again; otherwise set "
            f"model.format to one of {', '.join(known)}."
        )

    def _refuse_unused_keys(self, reader: Format) -> None:
        defaults = ReadOptions()
        for key in (key for key in vars(defaults) if key not in [*vars(ModelSource()), "tile"]):
            if key not in reader.keys and getattr(self, key) != getattr(defaults, key):
                raise InputError(
                    f"model.{key} does not apply to {self.path}, whose format is {reader.name}. "
                    "Remove the key, or set model.format if the format is another."
                )


def _only_one(fitting: list[Format], path: Path) -> Format:
    if len(fitting) > 1:
        names = " or ".join(entry.name for entry in fitting)
        raise InputError(f"{path} could be in the format {names}. Choose with model.format.")
    return fitting[0]
