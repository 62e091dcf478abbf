"""One solver for each choice model. Importing a model's file here registers its solver."""

from uip_baselines.one_period import browsing, latent, logit  # noqa: F401
