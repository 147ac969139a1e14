/**:
  ros__parameters:
    robot:
      footprint: "[[0.3, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.3, -0.2]]"
      max_speed: 0.3
/robot1/flowbarrier:
  ros__parameters:
    robot.max_speed: 0.8
    map_file: grid.yaml
    use_sim_time: true
