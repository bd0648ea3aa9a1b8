"""The version, apart from `robx/__init__.py` so that the modules which that names can import it."""

__version__ = "0.1.0"
