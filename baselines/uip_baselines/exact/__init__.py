"""Exact values over every state of the stock: the optimum's, and any policy's."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
