"""The benchmark: its tasks, its jobs, their scores and the report."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
