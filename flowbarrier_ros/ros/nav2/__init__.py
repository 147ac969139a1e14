"""What Nav2's clients expect. Only `error_codes` can be imported without `nav2_msgs`."""
