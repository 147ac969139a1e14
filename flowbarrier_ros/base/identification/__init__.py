"""Measuring how a base answers its commands: from a bag, or while it drives."""
