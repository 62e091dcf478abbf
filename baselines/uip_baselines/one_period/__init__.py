"""One solver for each choice model. Importing a model's file here registers its solver."""

from uip_baselines.one_period import latent, logit  # noqa: F401
