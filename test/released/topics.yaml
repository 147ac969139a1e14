flowbarrier:
  subscriber:
    odom: nav_msgs/msg/Odometry
    map: nav_msgs/msg/OccupancyGrid
    scan: sensor_msgs/msg/LaserScan
    goal_pose: geometry_msgs/msg/PoseStamped
  publisher:
    cmd_vel: geometry_msgs/msg/Twist
    /diagnostics: diagnostic_msgs/msg/DiagnosticArray
    flowbarrier/status: std_msgs/msg/String
    flowbarrier/theta: std_msgs/msg/Float64MultiArray
    flowbarrier/gamma: std_msgs/msg/Float64
    flowbarrier/psi_m: std_msgs/msg/Float64
    flowbarrier/psi_t: std_msgs/msg/Float64
    flowbarrier/k: std_msgs/msg/Float64
    flowbarrier/h_s: std_msgs/msg/Float64
    flowbarrier/cycle_time: std_msgs/msg/Float64
    flowbarrier/predicted_flow: nav_msgs/msg/Path
    flowbarrier/footprint: geometry_msgs/msg/PolygonStamped
    flowbarrier/obstacles: sensor_msgs/msg/PointCloud2
  service:
    flowbarrier/cancel: std_srvs/srv/Trigger
    flowbarrier/enable: std_srvs/srv/SetBool
flowbarrier_simulator:
  subscriber:
    cmd_vel: geometry_msgs/msg/Twist
  publisher:
    odom: nav_msgs/msg/Odometry
    map: nav_msgs/msg/OccupancyGrid
    scan: sensor_msgs/msg/LaserScan
    flowbarrier_simulator/contacts: std_msgs/msg/Int32
    flowbarrier_simulator/least_clearance: std_msgs/msg/Float64
