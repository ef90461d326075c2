"""The image topics of a bag or a recording, and their camera_info."""

import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from weakref import finalize

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.bags.images import raster_of
from hstcut.formats.extras import require
from hstcut.formats.images.raster import Raster

ENDINGS = (".bag", ".mcap", ".db3")
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"


class Message(NamedTuple):
    recorded: int  # nanoseconds: the time by which the recording looks the message up
    taken: float  # seconds: the header's stamp, which two cameras share
    digest: int


def is_recording(path: Path) -> bool:
    if path.is_dir():
        metadata = path / "metadata.yaml"
        return metadata.is_file() and b"rosbag2_bagfile_information" in metadata.read_bytes()
    return path.suffix.lower() in ENDINGS and path.is_file()


class Recording:
    """A ROS 1 bag or a ROS 2 recording, which stays open until it is garbage-collected."""

    def __init__(self, path: Path) -> None:
        self.path, purpose = path, f"reading {path}, which is a ROS recording,"
        readers = require("rosbags.highlevel", purpose, "ros", "rosbags")
        types = require("rosbags.typesys", purpose, "ros", "rosbags")
        stack = ExitStack()
        finalize(self, stack.close)
        with self._naming():
            # Recordings from before ROS 2 Iron do not define their messages.
            usual = types.get_typestore(types.Stores.ROS2_HUMBLE)
            self._reader = stack.enter_context(readers.AnyReader([path], default_typestore=usual))

    @property
    def image_topics(self) -> list[str]:
        connections = self._reader.connections
        return sorted({c.topic for c in connections if c.msgtype in IMAGES and c.msgcount})

    def messages(self, topics: list[str]) -> dict[str, list[Message]]:
        """List the messages of these topics, which reads them but converts no pixels."""
        listed: dict[str, list[Message]] = {topic: [] for topic in topics}
        with self._naming():
            for connection, recorded, data in self._reader.messages(self._connections(*topics)):
                stamp = self._reader.deserialize(data, connection.msgtype).header.stamp
                taken = stamp.sec + stamp.nanosec / 1e9
                listed[connection.topic].append(Message(recorded, taken, zlib.crc32(data)))
        return listed

    def raster(self, topic: str, recorded: int, number: int, digest: int | None) -> Raster | None:
        """Return the picture of a listed message, or None if the recording no longer has it."""
        connections = self._connections(topic)
        with self._naming():
            messages = self._reader.messages(connections, recorded, recorded + 1)
            for connection, _, data in list(messages) if connections else ():
                if digest in (None, zlib.crc32(data)):
                    message = self._reader.deserialize(data, connection.msgtype)
                    return raster_of(message, f"frame {number} of {topic} in {self.path}")
        return None

    def camera_info(self, topic: str) -> dict[str, Any] | None:
        """Return the fields of the first camera_info beside an image topic, as text.

        The images of a topic such as image_rect are rectified already, so only P applies to them.
        """
        info_topics = {c.topic for c in self._reader.connections if c.msgtype == CAMERA_INFO}
        parts = topic.split("/")
        # camera_info is one level up from an image topic, and two from a compressed one.
        beside = ("/".join([*parts[:-up], "camera_info"]) for up in (0, 1, 2))
        if (info_topic := next(filter(info_topics.__contains__, beside), None)) is None:
            return None
        with self._naming():
            for connection, _, data in self._reader.messages(self._connections(info_topic)):
                info = self._reader.deserialize(data, connection.msgtype)
                fields = {name.lower(): value for name, value in vars(info).items()}
                if re.search(r"(?<![a-z])rect", topic):
                    lens = np.reshape(fields["p"], (3, 4))[:, :3]
                    fields |= {"k": lens, "r": np.eye(3), "distortion_model": "none"}
                names = ("width", "height", "distortion_model", "d", "k", "r", "p")
                text = {name: " ".join(map(str, np.ravel(fields[name]).tolist())) for name in names}
                return text | {"topic": info_topic}
        return None

    def _connections(self, *topics: str) -> list[Any]:
        return [connection for connection in self._reader.connections if connection.topic in topics]

    @contextmanager
    def _naming(self) -> Iterator[None]:
        """Turn the faults of `rosbags` into errors that name the recording."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each storage and compression raises its own kinds
            command = "rosbag reindex" if self.path.suffix == ".bag" else "ros2 bag reindex"
            raise InputError(
                f"{self.path} is truncated or damaged ({error}): copy it again or, if its "
                f"recorder was killed, mend it with `{command}`"
            ) from error
