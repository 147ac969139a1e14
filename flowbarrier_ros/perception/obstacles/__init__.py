"""The obstacle memory."""
