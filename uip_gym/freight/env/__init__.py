"""The load board as Gymnasium environments, under each way of controlling it."""

from uip_gym.freight.env.single import FreightEnv

__all__ = ["FreightEnv"]
