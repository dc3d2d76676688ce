"""L0 gradient minimisation (Xu, Lu, Xu and Jia 2011): flatten texture and keep edges sharp."""

from __future__ import annotations

import numpy as np
from scipy import fft

# Steps in tone under about the square root of this are flattened. Faint tracks survive 0.004; 0.02 erases them.
SMOOTHING = 0.004
GROWTH = 3.0  # of the coupling in each round; 2 is usual, and takes twice as long for the same roads
LAST_COUPLING = 30.0


def l0_smooth(grey: np.ndarray, smoothing: float = SMOOTHING) -> np.ndarray:
    """A nearly piecewise constant copy of a (h, w) image of about 0 to 1. Its borders wrap, so give it a margin."""
    smooth = grey.astype(np.float32)
    rows, cols = fft.fftfreq(grey.shape[0])[:, None], fft.rfftfreq(grey.shape[1])
    laplacian = (4 * np.sin(np.pi * rows) ** 2 + 4 * np.sin(np.pi * cols) ** 2).astype(np.float32)
    original, coupling = smooth, 2 * smoothing
    while coupling < LAST_COUPLING:
        across, down = np.roll(smooth, -1, 1) - smooth, np.roll(smooth, -1, 0) - smooth
        is_edge = across**2 + down**2 > smoothing / coupling
        across *= is_edge
        down *= is_edge
        divergence = np.roll(across, 1, 1) - across + np.roll(down, 1, 0) - down
        smooth = fft.irfft2(fft.rfft2(original + coupling * divergence) * (1 / (1 + coupling * laplacian)), grey.shape)
        coupling *= GROWTH
    return smooth
