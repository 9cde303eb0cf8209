from .arrays import read_arrays as read_arrays
from .images import Picture as Picture
from .labelled import LabelledImages as LabelledImages
from .labelled import read_labelled_images as read_labelled_images
from .source import NeedsOption as NeedsOption
from .source import Notice as Notice
from .source import Upload as Upload
