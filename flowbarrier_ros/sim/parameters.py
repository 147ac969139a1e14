"""The simulator's own parameters. It also takes all of the controller's."""

from ..config import Parameter

SIM_PARAMETERS = {
    "sim.start": Parameter("", "Start pose `x y yaw`; empty picks a free place"),
    "sim.publish_map": Parameter(True, "Publish the map"),
    "sim.odom_rate": Parameter(100.0, "Rate of the odometry", "Hz", (1, 1000)),
    "sim.lag_factor": Parameter(1.0, "True delay and response time over the stated", "", (0, 10)),
    "sim.deadband": Parameter(0.0, "Commands below this move nothing", "m/s, rad/s", (0, 1)),
    "sim.slip": Parameter(0.0, "Share of the wheels' motion that is lost", "", (0, 1)),
    "sim.pose_noise": Parameter(0.0, "Standard deviation of the pose", "m, rad", (0, 1)),
    "sim.speed_noise": Parameter(0.0, "Standard deviation of the velocities", "m/s, rad/s", (0, 1)),
    "sim.lidar": Parameter(False, "Publish scans"),
    "sim.lidar_beams": Parameter(720, "Beams of a scan", "", (2, 10_000)),
    "sim.lidar_view": Parameter(270.0, "Field of view", "degrees", (1, 360)),
    "sim.lidar_rate": Parameter(10.0, "Rate of the scans", "Hz", (1, 100)),
    "sim.lidar_noise": Parameter(0.005, "Standard deviation of a range", "m", (0, 1)),
}
