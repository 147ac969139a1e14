"""Poses, outlines and fields: plain geometry that every other part shares."""
