"""A stand-in for cv2.VideoCapture, which follows OpenCV's V4L2 backend over Linux's uvcvideo."""

import time

import cv2
import numpy as np

BUFFERS = 4
YUYV, MJPG = (cv2.VideoWriter.fourcc(*name) for name in ("YUYV", "MJPG"))
AUTO, EXPOSURE, GAIN = cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_EXPOSURE, cv2.CAP_PROP_GAIN


class Webcam:
    """The device, with its nodes in `folder`. Its controls last from one opening to the next."""

    def __init__(self, folder, clock=time, name="Acme", number=0):
        self.folder, self.clock = folder, clock
        self.link = folder / "v4l" / "by-id" / f"usb-{name}-video-index0"
        self.sizes = {YUYV: [(640, 480), (500, 400)], MJPG: [(640, 480), (1280, 720)]}
        self.rates = (5, 15, 30)
        self.ranges = {
            AUTO: (0, 3),
            EXPOSURE: (3, 1250),
            GAIN: (0, 200),
            cv2.CAP_PROP_AUTOFOCUS: (0, 1),
        }
        self.controls = {AUTO: 3, EXPOSURE: 156, GAIN: 7, cv2.CAP_PROP_AUTOFOCUS: 1}
        self.exposures = [(-np.inf, 156)]  # when each was set
        self.has_stamps, self.scene = True, None
        self.retrieved = []  # of each frame: mid-exposure, and the exposure
        self.plug_in(number)

    def plug_in(self, number):
        self.node = self.folder / f"video{number}"
        self.node.touch()
        self.link.parent.mkdir(parents=True, exist_ok=True)
        self.link.symlink_to(self.node)

    def unplug(self):
        self.link.unlink()
        self.node.unlink()
        self.node = None

    def open(self, path, backend):
        assert backend == cv2.CAP_V4L2
        return VideoCapture(self, (self.folder / path).resolve())


class VideoCapture:
    def __init__(self, webcam, node):
        self._webcam, self._node, self._clock = webcam, node, webcam.clock
        self._format, self._size, self._asked, self._fps = YUYV, (640, 480), {}, 30
        self._is_normalised = False
        self._started_s = self._stamp_s = None
        self._filled, self._next = [], 0
        self._noise = np.random.default_rng(time.monotonic_ns())

    def isOpened(self):
        return self._node is not None and self._node == self._webcam.node

    def release(self):
        self._node = None

    def get(self, name):
        stamp_ms = 1e3 * (self._stamp_s or 0) * self._webcam.has_stamps
        return {
            cv2.CAP_PROP_FRAME_WIDTH: self._size[0],
            cv2.CAP_PROP_FRAME_HEIGHT: self._size[1],
            cv2.CAP_PROP_FPS: self._fps,
            cv2.CAP_PROP_POS_MSEC: stamp_ms,
            **self._webcam.controls,
        }.get(name, -1.0)

    def set(self, name, value):
        webcam = self._webcam
        if name in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT):
            self._asked[name] = value
            if len(self._asked) == 2:  # nothing happens until both are given
                wanted, self._asked = [self._asked[side] for side in sorted(self._asked)], {}
                sizes = np.array(webcam.sizes[self._format])
                self._size = tuple(sizes[np.abs(sizes - wanted).sum(1).argmin()])
        elif name == cv2.CAP_PROP_FOURCC:
            self._format = value if value in webcam.sizes else self._format
        elif name == cv2.CAP_PROP_FPS:
            self._fps = min(webcam.rates, key=lambda fps: abs(1 / fps - 1 / round(value)))
        elif name == cv2.CAP_PROP_MODE:
            self._is_normalised = bool(value)
        else:
            return self._set_control(name, value)
        return True

    def _set_control(self, name, value):
        webcam = self._webcam
        is_inactive = name == EXPOSURE and webcam.controls.get(AUTO) != 1
        if name not in webcam.controls or is_inactive or not self.isOpened():
            return False
        low, high = webcam.ranges[name]
        value = low + value * (high - low) if self._is_normalised else value
        webcam.controls[name] = min(max(round(value), low), high)
        if name == EXPOSURE:
            webcam.exposures.append((self._clock.monotonic(), webcam.controls[name]))
        return True

    def grab(self):
        """The oldest frame in the buffers. While they are all full, new frames are lost."""
        if not self.isOpened():
            return False
        now_s, interval_s = self._clock.monotonic(), 1 / self._fps
        self._started_s = self._started_s or now_s
        while True:
            stamp_s = self._started_s + self._next * interval_s
            wait_s = stamp_s + 0.9 * interval_s - now_s  # until its last bytes are in
            if wait_s > 0 and self._filled:
                break
            self._clock.sleep(max(wait_s, 0))
            self._next += 1
            if len(self._filled) < BUFFERS - 1:
                self._filled.append(stamp_s)
        self._stamp_s = self._filled.pop(0)
        return True

    def retrieve(self):
        webcam = self._webcam
        latched_s = self._stamp_s - 1.5 / self._fps  # a control takes a frame and a half to act
        steps = [steps for set_s, steps in webcam.exposures if set_s < latched_s][-1]
        exposure_s = steps * 1e-4 if webcam.controls.get(AUTO) == 1 else 1 / self._fps
        webcam.retrieved.append((self._stamp_s - exposure_s / 2, exposure_s))
        grey = self._noise.integers(8, 12, self._size[::-1], np.uint8)
        if webcam.scene is not None:
            grey = cv2.add(grey, webcam.scene)
        return True, cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)


class FakeClock:
    """In place of the `time` module. Only sleeping moves it."""

    now_s = 5000.0

    def monotonic(self):
        return self.now_s

    def sleep(self, time_s):
        self.now_s += time_s
