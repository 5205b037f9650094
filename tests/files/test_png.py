import io

import numpy as np
import pytest
from PIL import Image

from mcwind_jax.files.png import png_bytes


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (200, 51)])
def test_pillow_reads_the_same_pixels(shape):
    pixels = np.random.default_rng(1).integers(256, size=(*shape, 4), dtype=np.uint8)
    content = png_bytes(pixels, 150)
    Image.open(io.BytesIO(content)).verify()
    picture = Image.open(io.BytesIO(content))
    assert np.array_equal(picture, pixels)
    assert picture.info["dpi"] == pytest.approx((150, 150), abs=0.02)
