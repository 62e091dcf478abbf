"""Where markets come from: named scenarios, generators and files."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
