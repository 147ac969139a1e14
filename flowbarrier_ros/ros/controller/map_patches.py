"""What the controller and the doctor both know of a costmap's patches."""

PATCHES_CURE = "install it, or set the costmap's always_send_full_costmap"


def patches_of(map_topic: str) -> str:
    return f"{map_topic}_updates"


def why_unread(patches: str) -> str:
    return f"the map's changes come on {patches}, but map_msgs is not installed"
