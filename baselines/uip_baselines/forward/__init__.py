"""The deterministic forward approximation (DFA), and the prices that maximise it."""

from typing import TYPE_CHECKING

from uip_gym.support.moved import forwarding

if not TYPE_CHECKING:
    __getattr__ = forwarding(__name__)
