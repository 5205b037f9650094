import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcwind_jax.model.geometry.boxes import Boxes

CUTS = st.lists(st.integers(-1900, 1900), unique=True, max_size=5).map(
    lambda cuts: np.array([-2000, *sorted(cuts), 2000]) / 1000
)
RADIUS = st.floats(0.1, 2.0)


@given(CUTS, CUTS, CUTS, RADIUS)
def test_boxes_that_tile_space_share_the_volume_of_a_shell(x, y, z, radius):
    volumes = Boxes.between((x, y, z)).volumes(radius / 2, radius)
    assert volumes.sum() == pytest.approx(4 * np.pi / 3 * radius**3 * 7 / 8, rel=1e-9)


@given(CUTS, CUTS, RADIUS)
def test_rings_that_tile_space_share_the_volume_of_a_shell(r_cyl, z, radius):
    volumes = Boxes.between((r_cyl + 2, z)).volumes(radius / 2, radius)
    assert volumes.sum() == pytest.approx(4 * np.pi / 3 * radius**3 * 7 / 8, rel=1e-9)


@given(st.lists(st.floats(-1.0, 0.6), min_size=3, max_size=3))
def test_a_box_in_a_ball_equals_the_integral_of_its_chords(corner):
    low = np.array(corner)
    high = low + np.array([0.5, 0.7, 0.9])
    x, y = np.meshgrid(
        *(
            a + (b - a) * (np.arange(400) + 0.5) / 400
            for a, b in zip(low[:2], high[:2], strict=True)
        )
    )
    half = np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    chords = np.clip(high[2], -half, half) - np.clip(low[2], -half, half)
    volume = Boxes(low[:, None], high[:, None]).volumes(0, 1)[0]
    assert volume == pytest.approx(chords.mean() * 0.5 * 0.7, abs=2e-5)
