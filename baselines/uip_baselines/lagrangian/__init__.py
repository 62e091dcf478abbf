"""The Lagrangian relaxation: the tightest scalable bound, and the policy that it gives."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
