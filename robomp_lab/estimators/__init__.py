"""scikit-learn regressors, transformers and a classifier on the robust solver."""

import lazy_loader

# Lazily, so that a page loads only the parts of scikit-learn that it uses.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
