"""Videos and ROS recordings whose frames show their own numbers."""

from fractions import Fraction

import av
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from tests.applications.scenes import texture

BITS, SIDE = 8, 8
BASELINE, FOCAL = 0.1, 50.0


def numbered(number):
    """A moving texture under a row of squares that spell the number in binary."""
    picture = np.roll(texture(48, BITS * SIDE), number, axis=1)
    picture[:SIDE] = np.repeat(255 * (number >> np.arange(BITS) & 1), SIDE)[:, None]
    return picture


def number_in(picture):
    squares = np.asarray(picture)[SIDE // 2, SIDE // 2 :: SIDE].reshape(BITS, -1)[:, 0]
    return int((squares > 127) @ (1 << np.arange(BITS)))


def clip(path, numbers=range(30), codec="libx264", rate=25, sound=False, **options):
    """A frame's number is also its moment, so a number that is left out is a dropped frame."""
    with av.open(str(path), "w") as file:
        options = {name: str(value) for name, value in ({"g": 12, "bf": 2} | options).items()}
        video = file.add_stream(codec, rate=rate, options=options)
        video.height, video.width, video.pix_fmt = *numbered(0).shape[:2], "yuv420p"
        if sound:
            audio = file.add_stream("aac", rate=8000, layout="mono")
            silence = np.zeros((1, 8000 * len(numbers) // rate), np.float32)
            frame = av.AudioFrame.from_ndarray(silence, "fltp", "mono")
            frame.sample_rate, frame.pts = 8000, 0
            file.mux(audio.encode(frame) + audio.encode())
        for number in numbers:
            frame = av.VideoFrame.from_ndarray(numbered(number), format="rgb24")
            frame.pts, frame.time_base = number, 1 / Fraction(rate)
            file.mux(video.encode(frame))
        file.mux(video.encode())
    return path


def played(path):
    """Each frame's time and picture, as a player shows them."""
    with av.open(str(path)) as file:
        return [(frame.time, frame.to_ndarray(format="rgb24")) for frame in file.decode(video=0)]


class Recorder:
    """Writes a ROS 1 bag if `path` ends in .bag, and otherwise a ROS 2 folder."""

    def __init__(self, path, storage="SQLITE3"):
        self.is_ros1, self.connections = path.suffix == ".bag", {}
        self.store = get_typestore(Stores.ROS1_NOETIC if self.is_ros1 else Stores.ROS2_HUMBLE)
        self.writer = (
            rosbag1.Writer(path)
            if self.is_ros1
            else rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        )

    def __enter__(self):
        self.writer.open()
        return self

    def __exit__(self, *_):
        self.writer.close()

    def image(self, topic, tenths, values, encoding="rgb8", late=0):
        data = np.ascontiguousarray(values).view(np.uint8).ravel()
        height, width = values.shape[:2]
        fields = height, width, encoding, 0, len(data) // height, data
        self._write(topic, "Image", tenths, fields, late)

    def compressed(self, topic, tenths, data):
        self._write(topic, "CompressedImage", tenths, ("png", np.frombuffer(data, np.uint8)))

    def camera_info(self, topic, shape, is_right):
        lens = np.array([[FOCAL, 0, shape[1] / 2], [0, FOCAL, shape[0] / 2], [0, 0, 1]])
        projection = np.c_[lens, [-FOCAL * BASELINE * is_right, 0, 0]]
        matrices = np.zeros(5), lens.ravel(), np.eye(3).ravel(), projection.ravel()
        whole = self.store.types["sensor_msgs/msg/RegionOfInterest"](0, 0, 0, 0, False)
        self._write(topic, "CameraInfo", 0, (*shape, "plumb_bob", *matrices, 0, 0, whole))

    def _write(self, topic, kind, tenths, fields, late=0):
        """The message is recorded `late` nanoseconds after its stamp."""
        kind, types = f"sensor_msgs/msg/{kind}", self.store.types
        if topic not in self.connections:
            self.connections[topic] = self.writer.add_connection(topic, kind, typestore=self.store)
        nanoseconds = 10**18 + tenths * 10**8
        stamp = types["builtin_interfaces/msg/Time"](*divmod(nanoseconds, 10**9))
        header = types["std_msgs/msg/Header"](*[tenths] * self.is_ros1, stamp, "camera")
        serialize = self.store.serialize_ros1 if self.is_ros1 else self.store.serialize_cdr
        data = serialize(types[kind](header, *fields), kind)
        self.writer.write(self.connections[topic], nanoseconds + late, data)
