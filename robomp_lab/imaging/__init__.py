"""Denoising, inpainting and dictionary learning on image patches."""

from .denoising import COLOUR_MODES, Denoised, denoise
from .learning import Learned, ksvd
from .picture import psnr

__all__ = ["COLOUR_MODES", "Denoised", "Learned", "denoise", "ksvd", "psnr"]
