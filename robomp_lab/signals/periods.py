"""The period of a channel, and what the channel usually does at each phase of it."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import convolve1d

from robomp_lab.core.aliases import Floats


def period_of(x: Floats) -> tuple[int, float]:
    """Return the lag at which `x` is most like itself again, and how far its correlation rises.

    NaN is a gap. The rise is counted from the lowest correlation at a shorter lag, so a slow
    drift has none.
    """
    known = ~np.isnan(x)
    centred = np.where(known, x - np.mean(x[known]), 0) if known.any() else np.zeros(len(x))
    size = next_fast_len(len(x) + len(x) // 2 + 1, real=True)  # so that no lag wraps round
    spectrum = rfft(centred, size)
    products = irfft(spectrum * spectrum.conj(), size)[: len(x) // 2 + 1]
    if not products[0] > 0:
        return 1, 0.0
    # White noise has a correlation of 0, however far below that the first lags go.
    rise = products - np.minimum.accumulate(products)
    rise = np.minimum(rise, 2 * products) / products[0]
    return max(int(rise.argmax()), 1), float(rise.max())


def same_phase(x: Floats, period: int, reach: float) -> Floats:
    """Return each sample's mean in the other periods, fading over `reach` of them; or NaN."""
    cycles = np.pad(x, (0, -len(x) % period), constant_values=np.nan).reshape(-1, period)
    far = min(int(8 * reach), len(cycles))
    taper = np.exp(-np.abs(np.arange(-far, far + 1)) / reach)
    taper[far] = 0
    total, count = (
        convolve1d(part, taper, axis=0, mode="constant").ravel()[: len(x)]
        for part in (np.nan_to_num(cycles), 1.0 * ~np.isnan(cycles))
    )
    return total / np.where(count > 0, count, np.nan)
