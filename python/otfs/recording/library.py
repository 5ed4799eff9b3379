"""The sigmf package, which Debian does not have. Import this only when it is needed."""

from ..system.host import pip_command

try:
    import sigmf
except ModuleNotFoundError as error:
    raise RuntimeError(
        f"SigMF recordings need the sigmf package: {pip_command('sigmf')} (see docs/install.md)"
    ) from error

__all__ = ["sigmf"]
