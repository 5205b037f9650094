"""Users' configs name the star here, so the name stays."""

from mcwind_jax.star.settings import Star as Star
