"""Users' configs name these classes here, so the names stay."""

from mcwind_jax.recording.settings import Image as Image
from mcwind_jax.recording.settings import Observer as Observer
from mcwind_jax.recording.settings import Spectrum as Spectrum
from mcwind_jax.telescope.settings import Telescope as Telescope
