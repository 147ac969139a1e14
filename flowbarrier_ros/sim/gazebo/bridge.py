"""The topics that `ros_gz_bridge` carries."""


def bridge_entries(
    stamped_cmd_vel: bool, lidar: bool, wheel_odometry: bool = False
) -> list[dict[str, str]]:
    """The bridge's `config_file`. An entry with no direction would echo its own messages."""
    twist = "TwistStamped" if stamped_cmd_vel else "Twist"
    topics = [
        ("/cmd_vel", f"geometry_msgs/msg/{twist}", "Twist", "ROS_TO_GZ"),
        ("/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS"),
        ("/odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"),
        ("/tf", "tf2_msgs/msg/TFMessage", "Pose_V", "GZ_TO_ROS"),
    ]
    if lidar:
        topics.append(("/scan", "sensor_msgs/msg/LaserScan", "LaserScan", "GZ_TO_ROS"))
    if wheel_odometry:
        topics.append(("/true_odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS"))
    return [
        {"topic_name": name, "ros_type_name": ros, "gz_type_name": f"gz.msgs.{gz}", "direction": to}
        for name, ros, gz, to in topics
    ]
