"""Sharing the floor with things that move.

`RightOfWay` decides who goes first, from how they have held the robot up. `GivingWay` acts on that
while the robot follows its route, and `behaviours.make_way` when it has to leave it.
"""
