"""The last half minute of a drive: recording it, and saving it as a bag."""
