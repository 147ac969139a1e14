"""Each kind of sensor: its messages, and what they say of the space round it."""
