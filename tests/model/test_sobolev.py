import numpy as np
import pytest

from mcwind_jax import model_from_arrays
from mcwind_jax.model.sobolev import warn_of_flat_velocity


@pytest.mark.parametrize(
    ("speeds", "place"),
    [
        ([0, 0, 0, 0], "100% of the mass, between 1.5e+12 and 3.5e+12 cm"),
        ([5e7, 1e8, 1e8, 2e8], "between 2.5e+12 and 2.5e+12 cm"),
        ([5e7, 1.5e8, 8e7, 2e8], None),
    ],
)
def test_gas_without_a_velocity_gradient_is_named(caplog, speeds, place):
    radii, speeds = np.arange(1, 5) * 1e12, np.array(speeds, float)
    shells = {
        "r_inner": radii[:-1],
        "r_outer": radii[1:],
        "v_inner": speeds[:-1],
        "v_outer": speeds[1:],
    }
    model = model_from_arrays(shells | {"density": np.full(3, 1e-14)})
    caplog.clear()
    warn_of_flat_velocity(model)
    assert place in caplog.text if place else not caplog.text
