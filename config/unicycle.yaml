# The paper's robot: a point.
/**:
  ros__parameters:
    robot:
      radius: 0.0
      max_speed: 2.0
      max_reverse_speed: 2.0
      max_acceleration: 2.0
      max_turn_rate: 1.0
      smoothness: 0.0
    safety:
      margin: 0.0
    goal:
      position_tolerance: 0.25
      yaw_tolerance: 0.1
    method:
      horizon: 4.0
