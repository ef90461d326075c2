"""The flags that `hstcut stereo` and `hstcut ingest stereo` share."""

from typing import Annotated

from typer import Option

INPUTS = (
    "Two images, folders, quoted globs or videos; or one KITTI, EuRoC or Middlebury folder, or "
    "ROS recording; or one input with --split."
)
Calibration = Annotated[
    list[str] | None,
    Option(
        metavar="FILE",
        help="Rectify raw frames, and give depth. OpenCV, MATLAB, ROS, Kalibr, EuRoC, KITTI, "
        "ZED, OAK, ORB-SLAM or Middlebury; repeat it for a second file.",
    ),
]
Unit = Annotated[
    str | None,
    Option(help="The unit of a calibration that names none: mm, cm, m, in, or as in 25mm."),
]
Focal = Annotated[
    float | None,
    Option(metavar="PIXELS", help="The focal length of rectified frames, for their depth."),
]
Baseline = Annotated[
    float | None, Option(metavar="METRES", help="The distance between their cameras.")
]
Disparities = Annotated[
    int | None, Option(help="How many to try. Default: from calib.txt, or estimated by frame.")
]
MinDisparity = Annotated[int, Option(help="The first disparity; may be negative.")]
Split = Annotated[
    str | None, Option(help="side-by-side or top-bottom: each frame holds both views.")
]
Offset = Annotated[
    str | None,
    Option(metavar="SECONDS|auto", help="How much later the right camera was started."),
]
Prior = Annotated[
    str | None,
    Option(metavar="FRAMES", help="A range sensor's or a network's depth for each left view."),
]
PriorKind = Annotated[
    str, Option(help="disparity, depth, or relative: inverse depth of unknown scale and shift.")
]
Temporal = Annotated[
    bool, Option("--temporal", help="Draw on the frames before and after, for steadier video.")
]
LeftTopic = Annotated[
    str | None, Option(help="The left view's topic in a ROS recording, if names do not tell.")
]
RightTopic = Annotated[str | None, Option(help="The right view's topic.")]
