"""What an agent can be trained to do: one class for each kind of task."""

from uip_gym.support.moved import keep_old_names

keep_old_names(__name__)
