"""Each kind of message, and the model that reads it."""

from .cloud import Cloud
from .cloud_model import CloudModel
from .lidar_model import LidarModel
from .reading import SensorModel
from .scan import Scan
from .sonar import Echo, SonarModel

Message = Scan | Cloud  # or a subclass of one, which is then queued and recorded like it

MODELS: dict[type[Message], type[SensorModel]] = {
    Scan: LidarModel,
    Cloud: CloudModel,
    Echo: SonarModel,
}
