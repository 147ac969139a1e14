"""From sensor readings to what is known of the space round the robot."""
