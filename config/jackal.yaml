# Clearpath Jackal. The delay and response time are estimates: measure yours.
/**:
  ros__parameters:
    robot:
      footprint: "[[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]"
      max_speed: 2.0
      max_reverse_speed: 0.5
      max_acceleration: 3.0
      max_turn_rate: 3.0
      command_delay: 0.02
      response_time: 0.05
    safety:
      margin: 0.02
    goal:
      position_tolerance: 0.15
