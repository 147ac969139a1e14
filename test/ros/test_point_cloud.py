"""Layouts of real `PointCloud2` messages."""

import array

import numpy as np
import pytest

from flowbarrier_ros import InputError
from flowbarrier_ros.ros.controller.sensors.point_cloud import coordinates, levelled

msg = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2 or the ros extra")

POINTS = np.arange(18.0).reshape(2, 3, 3)
OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
DATATYPES = {"u1": 2, "i2": 3, "f4": 7, "f8": 8}


def message(layout, padding=0):
    kind, rows = np.dtype(layout), []
    for points in POINTS:
        row = np.zeros(len(points), kind)
        row["x"], row["y"], row["z"] = points.T
        rows.append(row.tobytes() + bytes(padding))
    fields = [
        msg.PointField(name=name, offset=offset, datatype=DATATYPES[field.str[1:]], count=1)
        for name, (field, offset) in kind.fields.items()
    ]
    cloud = msg.PointCloud2(height=2, width=3, fields=fields, data=array.array("B", b"".join(rows)))
    cloud.point_step, cloud.row_step = kind.itemsize, len(rows[0])
    cloud.is_bigendian = kind["x"].byteorder == ">"
    return cloud


XYZ = [(name, "f4") for name in "xyz"]


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    "layout",
    [
        XYZ,
        [("ring", "u1"), ("z", "f4"), ("intensity", "f4"), ("x", "f4"), ("y", "f4")],
        [(name, ">f8") for name in "xyz"],
        [(name, "i2") for name in "xyz"],
    ],
)
def test_any_layout_gives_the_points_on_the_bases_axes(layout, padding):
    x, y, z = POINTS.reshape(-1, 3).T
    found = levelled(coordinates(message(layout, padding)), OPTICAL, 0.5)
    np.testing.assert_array_equal(found, np.c_[z, -x, 0.5 - y])


def test_an_empty_cloud_has_no_points():
    assert levelled(coordinates(msg.PointCloud2()), OPTICAL, 0.5).shape == (0, 3)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda cloud: cloud.data.pop(), "too few"),
        (lambda cloud: cloud.fields.pop(), "no field z, only x, y"),
        (lambda cloud: setattr(cloud.fields[0], "datatype", 9), "unknown datatype"),
        (lambda cloud: setattr(cloud.fields[0], "offset", 10), "beyond its point_step"),
    ],
)
def test_a_malformed_cloud_is_refused_with_its_cause(spoil, cause):
    spoil(cloud := message(XYZ))
    with pytest.raises(InputError, match=cause):
        coordinates(cloud)
