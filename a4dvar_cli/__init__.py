"""4D-Var for any ocean model. These modules are internal: the interface is commands and files."""

__version__ = "0.4.0"
