"""`flowbarrier doctor`: `session.py` listens to a robot, and `checks.py` judges what it heard.

Only `session.py`, `survey.py` and `listener.py` need rclpy.
"""
