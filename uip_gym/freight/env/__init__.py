"""The load board as Gymnasium environments, under each way of controlling it."""

from uip_gym.freight.env.single import FreightEnv
from uip_gym.freight.env.vector import FreightVectorEnv

__all__ = ["FreightEnv", "FreightVectorEnv"]
