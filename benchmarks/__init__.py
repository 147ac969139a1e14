"""Measurements of the controller. Run `python -m benchmarks --help` from the checkout."""
