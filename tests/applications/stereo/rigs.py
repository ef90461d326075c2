"""Two raw cameras that look at a wall, and their calibration in each format."""

import cv2
import numpy as np
import yaml
from scipy.ndimage import map_coordinates

from tests.applications.scenes import texture

DISTANCE, BASELINE = 1.5, 0.12  # metres
TURN = np.array([0.01, -0.015, 0.02])
WALL = texture(500, 500, 3, 1)[..., 0].astype(np.float32)


class Rig:
    def __init__(self, size=(200, 150), fisheye=False, toward=(1, 0)):
        self.size, self.fisheye, (width, height) = size, fisheye, size
        self.matrices = [
            np.array([[f * width, 0, width / 2 + off], [0, f * width, height / 2 - off], [0, 0, 1]])
            for f, off in ((0.8, 2), (0.81, -3))
        ]
        self.distortion = np.array(
            [0.03, -0.01, 0.004, 0.001] if fisheye else [-0.2, 0.05, 0, 0, 0]
        )
        self.rotation = cv2.Rodrigues(TURN)[0]
        self.translation = -BASELINE * np.array([*toward, 0.01])
        self.pose = np.vstack([np.c_[self.rotation, self.translation], [0, 0, 0, 1]])

    def views(self):
        pixels = np.indices(self.size[::-1], np.float64)[::-1].reshape(2, -1).T[:, None].copy()
        found = []
        for matrix, pose in zip(self.matrices, (np.eye(4), np.linalg.inv(self.pose)), strict=True):
            model = cv2.fisheye if self.fisheye else cv2
            flat = model.undistortPoints(pixels, matrix, self.distortion).reshape(-1, 2)
            rays = np.c_[flat, np.ones(len(flat))] @ pose[:3, :3].T
            hits = pose[:3, 3] + rays * (DISTANCE - pose[2, 3]) / rays[:, 2:]
            shades = map_coordinates(WALL, 250 + 100 * hits[:, 1::-1].T, mode="mirror")
            found.append(shades.reshape(self.size[::-1]).clip(0, 255).astype(np.uint8))
        return found

    def rectification(self):
        lenses = [part for matrix in self.matrices for part in (matrix, self.distortion)]
        shift = self.translation[:, None]
        return cv2.stereoRectify(*lenses, self.size, self.rotation, shift, alpha=0)[:4]

    def opencv(self, folder, name="rig.yml"):
        file = cv2.FileStorage(str(folder / name), cv2.FILE_STORAGE_WRITE)
        for number, matrix in enumerate(self.matrices, 1):
            file.write(f"M{number}", matrix)
            file.write(f"D{number}", self.distortion[None])
        file.write("R", self.rotation)
        file.write("T", self.translation[:, None])
        file.release()
        return [folder / name]

    def opencv_xml(self, folder):
        return self.opencv(folder, "rig.xml")

    def opencv_json(self, folder):
        return self.opencv(folder, "rig.json")

    def ros(self, folder):
        rectified, paths = self.rectification(), [folder / "left.yaml", folder / "right.yaml"]
        for k, path in enumerate(paths):
            parts = {
                "camera_matrix": self.matrices[k],
                "distortion_coefficients": self.distortion,
                "rectification_matrix": rectified[k],
                "projection_matrix": rectified[2 + k],
            }
            fields = {name: {"data": values.ravel().tolist()} for name, values in parts.items()}
            sizes = {"image_width": self.size[0], "image_height": self.size[1]}
            path.write_text(yaml.dump(fields | sizes | {"distortion_model": "plumb_bob"}))
        return paths[::-1]

    def _camera(self, k, distortion):
        return {
            "camera_model": "pinhole",
            "intrinsics": self.matrices[k][[0, 1, 0, 1], [0, 1, 2, 2]].tolist(),
            "distortion_model": "equidistant" if self.fisheye else "radtan",
            distortion: self.distortion[:4].tolist(),
            "resolution": list(self.size),
        }

    def kalibr(self, folder):
        first, second = (self._camera(k, "distortion_coeffs") for k in (0, 1))
        chain = {"cam0": first, "cam1": second | {"T_cn_cnm1": self.pose.tolist()}}
        (folder / "camchain.yaml").write_text(yaml.dump(chain))
        return [folder / "camchain.yaml"]

    def euroc(self, folder):
        body = np.array([[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]])
        paths = [folder / f"mav0/cam{k}/sensor.yaml" for k in (0, 1)]
        for k, pose in enumerate((body, body @ np.linalg.inv(self.pose))):
            paths[k].parent.mkdir(parents=True, exist_ok=True)
            place = {"T_BS": {"data": pose.ravel().tolist()}}
            fields = self._camera(k, "distortion_coefficients") | place
            paths[k].write_text("%YAML:1.0\n" + yaml.dump(fields))
        return paths

    def kitti(self, folder):
        rectified, lines = self.rectification(), ["calib_time: 09-Jan-2012 13:57:47"]
        for k in (0, 1):
            parts = {"S": self.size, "K": self.matrices[k], "D": self.distortion}
            parts |= {"S_rect": (190, 140), "R_rect": rectified[k], "P_rect": rectified[2 + k]}
            lines += [f"{n}_0{k}: " + " ".join(map(str, np.ravel(v))) for n, v in parts.items()]
        (folder / "calib_cam_to_cam.txt").write_text("\n".join(lines))
        return [folder / "calib_cam_to_cam.txt"]

    def zed(self, folder):
        text = ""
        for side, ((fx, _, cx), (_, fy, cy), _) in zip(
            ("LEFT", "RIGHT"), self.matrices, strict=True
        ):
            text += f"[{side}_CAM_VGA]\nfx={fx}\nfy={fy}\ncx={cx}\ncy={cy}\nk1=-0.2\nk2=0.05\n\n"
        x, y, z = 1000 * self.translation
        text += f"[STEREO]\nBaseline={-x}\nTY={y}\nTZ={z}\n"
        text += "RX_VGA={}\nCV_VGA={}\nRZ_VGA={}\n".format(*TURN)
        (folder / "SN1.conf").write_text(text)
        return [folder / "SN1.conf"]
