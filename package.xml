<?xml version="1.0"?>
<package format="3">
  <name>flowbarrier_ros</name>
</package>
