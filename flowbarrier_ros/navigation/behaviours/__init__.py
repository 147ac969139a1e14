"""What the robot can be asked to do. Each behaviour is a `Behaviour`, in a file of its own."""
