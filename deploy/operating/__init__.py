"""What `deploy/fleet` and `deploy/rollout` run: the fleet's broker, and an operator's view through it."""
