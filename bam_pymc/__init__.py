"""The Beaufort Assessment Model as one configurable PyMC model.

The public API is the names in ``__init__.pyi``; docs/python-api.md describes it. Each is imported
on first use, so that loading and checking a model never waits for PyMC.
"""

import logging

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# PyTensor advises installing g++, which nothing here uses.
logging.getLogger("pytensor.configdefaults").addFilter(lambda record: "g++" not in str(record.msg))
