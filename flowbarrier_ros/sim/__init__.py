"""A simulated base and lidar, the judge of contacts, Gazebo worlds and plots."""
