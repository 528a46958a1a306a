"""The shoulder paper's work on each frame, written plainly with OpenCV: the baseline for the tracker's cost.

It leaves out the paper's Kalman filters, labelling and jointed model, which ours includes.
"""

import cv2
import numpy as np

AREAS = ([0, 1, 2], [3, 10, 11, 12], [4, 5, 6, 7, 8, 9])
"""The markers of the thorax, the shoulder and the arm."""
MARGIN_PX = 25


class PaperRecipe:
    def __init__(self, pixels, depths_m):
        """Each crop is fixed, and just holds its markers' (frames, 13, 2) true paths."""
        self.crops, self.before, self.blobs = [], {}, 0
        for area in AREAS:
            low = np.maximum(pixels[:, area].min(axis=(0, 1)) - MARGIN_PX, 0).astype(int)
            high = (pixels[:, area].max(axis=(0, 1)) + MARGIN_PX).astype(int)
            self.crops.append((area, low, high, 1000 * depths_m[:, area].max() + 100))
        options = cv2.SimpleBlobDetector.Params()
        options.blobColor, options.minArea, options.maxArea, options.minDistBetweenBlobs = 255, 5, 200, 4
        options.filterByCircularity, options.minCircularity, options.minConvexity = True, 0.3, 0.5
        self.detector, self.clahe = cv2.SimpleBlobDetector.create(options), cv2.createCLAHE(1.5, (3, 3))

    def step(self, frame, pixels):
        for index, (area, low, high, farthest_mm) in enumerate(self.crops):
            window = np.s_[low[1] : high[1], low[0] : high[0]]
            grey = cv2.cvtColor(frame.image[window], cv2.COLOR_BGR2GRAY)
            body = grey & cv2.inRange(frame.depth[window], 1, farthest_mm)
            even = self.clahe.apply(cv2.GaussianBlur(body, (3, 3), 0))
            white = cv2.threshold(even, 0.9 * even.max(), 255, cv2.THRESH_BINARY)[1]
            self.blobs += len(self.detector.detect(white))
            if index in self.before:
                before, points = self.before[index]
                cv2.calcOpticalFlowPyrLK(before, grey, points, None, winSize=(15, 15), maxLevel=2)
            self.before[index] = grey, (pixels[area] - low).astype(np.float32)
