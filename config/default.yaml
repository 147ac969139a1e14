# A small indoor base. Copy this file and state your own robot.
/**:
  ros__parameters:
    robot:
      radius: 0.2
      max_speed: 0.5
      max_reverse_speed: 0.2
      max_acceleration: 1.0
      max_turn_rate: 1.5
    safety:
      margin: 0.05
    goal:
      position_tolerance: 0.1
      yaw_tolerance: 0.1
