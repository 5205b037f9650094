"""A run says where Sobolev's approximation has no velocity gradient to work with."""

import numpy as np
import pytest

from mcwind_jax import model_from_arrays
from mcwind_jax.plasma.escape import warn_of_still_gas


def shells(speed):
    return {"r": [1e12, 2e12, 3e12], "v": speed * np.array([1.0, 2.0, 2.5]), "density": 1e-14}


def box(shear):
    x, y, z = np.meshgrid(*[np.array([-3e12, -1e12, 1e12, 3e12])] * 3, indexing="ij")
    flow = {"vx": 1e8 + shear * y, "vy": 0 * x, "vz": 0 * x}
    return {"x": x, "y": y, "z": z, "density": 1e-14} | flow


@pytest.mark.parametrize(
    ("columns", "warns"),
    [
        (shells(0), True),
        (shells(1e3), True),
        (box(0), True),
        (shells(1e8), False),
        (box(1e-5), False),
        (shells(0) | {"density": 0.0}, False),
    ],
    ids=["at rest", "km/s read as cm/s", "one vector", "wind", "shear", "vacuum"],
)
def test_gas_without_a_gradient_is_warned_of(caplog, columns, warns):
    warn_of_still_gas(model_from_arrays(columns))
    assert ("Sobolev's approximation fails" in caplog.text) == warns
