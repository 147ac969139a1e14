# TurtleBot3 Burger. The delay and response time are estimates: measure yours.
/**:
  ros__parameters:
    robot:
      radius: 0.11
      max_speed: 0.22
      max_reverse_speed: 0.1
      max_acceleration: 1.0
      max_turn_rate: 1.8
      max_turn_acceleration: 6.0
      command_delay: 0.03
      response_time: 0.05
    goal:
      position_tolerance: 0.05
    lidar:
      range: 3.5
