"""What an agent can be trained to do: one class for each kind of task."""

from typing import TYPE_CHECKING

from uip_gym.support.moved import forwarding

if not TYPE_CHECKING:
    __getattr__ = forwarding(__name__)
