"""What `hstcut tune` gains on real segmentations: python -m benchmarks.segmentation DATA [SET ...]

Each set is tuned on its training images and scored on the others.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

import hstcut
from benchmarks.markdown import row, table, target
from hstcut.datasets.results.summary import summarize

# The reference is pydensecrf2, after one pass of coordinate search on the same training images.
DENSE_CRF = {
    "msrc/cnn": 86.1,
    "msrc/pixel": 38.0,
    "camvid/cnn": 52.1,
    "camvid/pixel": 29.7,
    "em/pixel": 66.2,
}
STEPS_PER_NAT = 4  # the files hold each class's cost in whole steps


def ingested(data: Path, name: str, split: str, folder: Path) -> Path:
    """Write one split as the files that a user would have, and ingest them."""
    source, classifier = name.split("/")
    archive = np.load(data / "segmentation" / f"{source}.npz")
    scores, images, truth = (folder / split / part for part in ("scores", "images", "truth"))
    for place in (scores, images, truth):
        place.mkdir(parents=True)
    for number, key in enumerate(archive[split]):
        classes = archive[f"truth/{key}"]
        costs = archive[f"{classifier}/{key}"].astype(np.float32) / STEPS_PER_NAT
        planes = [cv2.resize(plane, classes.shape[::-1]) for plane in costs]
        np.save(scores / f"{number}.npy", -np.dstack(planes))
        np.save(truth / f"{number}.npy", classes)
        (images / f"{number}.jpg").write_bytes(archive[f"jpeg/{key}"].tobytes())
    store = folder / f"{split}.zarr"
    hstcut.ingest_segment(
        scores, store, images=images, truth=truth, logits=True, class_axis="last", progress=False
    )
    return store


def measure(data: Path, name: str, folder: Path) -> float:
    train, test = (ingested(data, name, split, folder) for split in ("train", "test"))
    started = time.perf_counter()
    parameters = hstcut.tune(train, folder / "tuned.json", progress=False)
    seconds, measures = time.perf_counter() - started, []
    for results, values in ((folder / "default.zarr", None), (folder / "tuned.zarr", parameters)):
        hstcut.run(test, results, parameters=values, progress=False)
        measures.append(summarize(results).measures)
    default, tuned = (figures["pooled_mean_iou"] for figures in measures)
    alone = measures[0]["classifier_pooled_mean_iou"]
    row(name, *(f"{v:.1f}" for v in (alone, default, tuned, DENSE_CRF[name])), f"{seconds:.0f}")
    is_met = tuned >= max(alone, DENSE_CRF[name] - 0.5)
    target(f"{name}: within 0.5 of the dense CRF, and not below the classifier", is_met)
    return tuned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=list(DENSE_CRF), help=", ".join(DENSE_CRF))
    arguments, scores = parser.parse_args(), []
    columns = "Classifier alone", "Default", "Tuned", "Tuned dense CRF", "Seconds to tune"
    table("segmentation", "Set and classifier", *columns)
    for name in arguments.sets:
        with TemporaryDirectory() as folder:
            scores.append(measure(arguments.data, name, Path(folder)))
    if len(scores) == len(DENSE_CRF):
        target(f"a mean of 56.0, where it is {np.mean(scores):.1f}", np.mean(scores) >= 56)


if __name__ == "__main__":
    main()
