"""The options of a TARDIS configuration that are not followed. Each is named to the user."""

import logging
from dataclasses import dataclass, field

from mcwind_jax.errors import InputError
from mcwind_jax.model.ejecta.tardis_yaml import Section

logger = logging.getLogger(__name__)


@dataclass
class Omissions:
    # Options that would change the result, each with what is done instead.
    unsupported: list[str] = field(default_factory=list)
    # Options of TARDIS's own machinery, by the reason that they have no effect.
    idle: dict[str, list[str]] = field(default_factory=dict)

    def cannot_follow(self, section: Section, key: str, instead: str) -> None:
        self.unsupported.append(f"{section.prefix}{key} ({section.value(key)}): {instead}")

    def has_no_effect(self, section: Section, keys: tuple[str, ...], reason: str) -> None:
        if given := [section.prefix + key for key in keys if section.has(key)]:
            self.idle.setdefault(reason, []).extend(given)

    def report(self, config: Section, refuse: bool) -> None:
        unknown = [f"{key}: the key is unknown, and is not used" for key in config.unknown_keys()]
        unsupported = self.unsupported + unknown
        if unsupported and refuse:
            raise InputError(
                f"{config.path} has options that are not supported: "
                f"{', '.join(entry.partition(': ')[0] for entry in unsupported)}. "
                "Remove them, or run without them by tardis.unsupported=warn."
            )
        for entry in unsupported:
            logger.warning(f"{config.path}: not supported: {entry}.")
        for reason, keys in self.idle.items():
            logger.info(f"Not used, as {reason}: {', '.join(keys)}.")
