"""The database that the mendeleev package ships. Importing that takes seconds; this does not."""

import importlib.util
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from mcwind_jax.errors import RunError


def query_elements(query: str) -> list[Any]:
    package = importlib.util.find_spec("mendeleev")
    if package is None or package.origin is None:
        raise RunError(
            "Half-lives and ionisation energies come from a package that is missing. "
            "Run: pip install mendeleev"
        )
    address = Path(package.origin).with_name("elements.db").as_uri() + "?mode=ro&immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as connection:
        return connection.execute(query).fetchall()
