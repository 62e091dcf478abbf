"""The deterministic forward approximation (DFA), and the prices that maximise it."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
