"""The benchmark: its tasks, its jobs, their scores and the report."""

from typing import TYPE_CHECKING

from uip_gym.support.moved import forwarding

if not TYPE_CHECKING:
    __getattr__ = forwarding(__name__)
