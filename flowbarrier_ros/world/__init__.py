"""Map files, scans, the distance field and the cost-to-go. No ROS and no JAX."""
