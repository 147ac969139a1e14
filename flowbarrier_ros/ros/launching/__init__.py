"""What the launch files do.

`ros2 launch` imports this under the distribution's Python, so it uses only what rosdep installs.
"""
