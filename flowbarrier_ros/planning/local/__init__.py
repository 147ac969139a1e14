"""Rollouts over the next few seconds, and their costs."""
