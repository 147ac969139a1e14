"""Turning a Nav2 parameter file into ours."""
