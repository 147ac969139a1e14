"""The differential-drive robot: its `Problem`, its state estimate and its commands."""
