"""A Gazebo Harmonic world, robot and bridge, made from a map and the parameters."""
