"""Exact values over the 2^N sets of options on sale: the optimum's, and any policy's."""

from typing import TYPE_CHECKING

from uip_gym.support.moved import forwarding

if not TYPE_CHECKING:
    __getattr__ = forwarding(__name__)
