"""The Lagrangian relaxation: the tightest scalable bound, and the policy that it gives."""

from typing import TYPE_CHECKING

from uip_gym.support.moved import forwarding

if not TYPE_CHECKING:
    __getattr__ = forwarding(__name__)
