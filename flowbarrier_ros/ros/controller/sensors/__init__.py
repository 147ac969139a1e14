"""The sensors' topics, with one file for each kind of message."""
