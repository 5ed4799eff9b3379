"""The sigmf package, which Debian does not have. Import this only when it is needed."""

try:
    import sigmf
except ModuleNotFoundError as error:
    raise RuntimeError(
        "SigMF recordings need the sigmf package: pip install sigmf 'numpy<2' (see docs/install.md)"
    ) from error

__all__ = ["sigmf"]
